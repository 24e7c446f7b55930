//! Lets threads that work on numbered items do one short step of each in the order of the numbers.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// Guards the `T` that the ordered steps share.
pub struct Turnstile<T> {
    /// With the number whose turn it is.
    state: Mutex<(usize, T)>,
    turned: Condvar,
}

/// One item's turn. If the item fails, dropping this lets the later ones go on.
pub struct Ticket<'a, T> {
    turnstile: &'a Turnstile<T>,
    number: usize,
}

impl<T> Turnstile<T> {
    pub fn new(shared: T) -> Self {
        Self { state: Mutex::new((0, shared)), turned: Condvar::new() }
    }

    /// Every number from 0 needs a ticket, and a thread must not hold two.
    pub fn ticket(&self, number: usize) -> Ticket<'_, T> {
        Ticket { turnstile: self, number }
    }

    pub fn into_inner(self) -> T {
        self.state.into_inner().unwrap_or_else(PoisonError::into_inner).1
    }
}

impl<T> Ticket<'_, T> {
    /// Runs `step` once all earlier tickets are done with.
    pub fn in_turn<R>(self, step: impl FnOnce(&mut T) -> R) -> R {
        step(&mut self.wait().1)
    }

    /// A panic in one step ends the job, but the other threads must first get past it.
    fn wait(&self) -> MutexGuard<'_, (usize, T)> {
        let mut state = self.turnstile.state.lock().unwrap_or_else(PoisonError::into_inner);
        while state.0 < self.number {
            state = self.turnstile.turned.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        state
    }
}

impl<T> Drop for Ticket<'_, T> {
    fn drop(&mut self) {
        self.wait().0 += 1;
        self.turnstile.turned.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_run_in_order_past_an_item_that_gives_up() {
        let turnstile = Turnstile::new(Vec::new());
        std::thread::scope(|scope| {
            for number in (0..6).rev() {
                let ticket = turnstile.ticket(number);
                scope
                    .spawn(move || (number != 2).then(|| ticket.in_turn(|seen| seen.push(number))));
            }
        });
        assert_eq!(turnstile.into_inner(), [0, 1, 3, 4, 5]);
    }
}
