//! Progress and warnings on standard error: a bar on a terminal, and plain lines in a log.

use std::io::{IsTerminal, Write, stderr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use gmmf_ingest::Monitor;
use gmmf_ingest::internal::printable;
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;

/// A log gets a line this often, so a quick command writes none.
const LOG_INTERVAL: Duration = Duration::from_secs(5);
/// In a log, each step of this phase gets a line.
const LOGGED_PHASE: &str = "cells";

/// The status that shells give a process which Ctrl-C has ended.
const INTERRUPTED_STATUS: i32 = 130;

/// Whether `nohup` or the like has had SIGHUP ignored. Where the system does not say, it may have.
fn may_ignore_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok());
    mask.is_none_or(|mask| mask >> (SIGHUP - 1) & 1 == 1)
}

pub struct Console {
    pub quiet: bool,
    bar: ProgressBar,
    interrupted: Arc<AtomicBool>,
    /// When the log last got a line. `None` on a terminal, and if quiet.
    logged: Option<Mutex<Instant>>,
}

impl Console {
    pub fn new(quiet: bool) -> Self {
        let on_terminal = stderr().is_terminal();
        let bar =
            if on_terminal && !quiet { ProgressBar::no_length() } else { ProgressBar::hidden() };
        Self {
            quiet,
            bar,
            interrupted: Arc::default(),
            logged: (!on_terminal && !quiet).then(|| Mutex::new(Instant::now())),
        }
    }

    /// From now on, the first Ctrl-C, SIGTERM or SIGHUP asks the work to stop, and a second ends the
    /// process. A SIGHUP that is ignored stays so.
    pub fn catch_interrupts(&self) {
        /// `timeout` signals the command and then its group, which is one request and not two.
        const ECHO: Duration = Duration::from_millis(100);
        let (interrupted, is_second) = (self.interrupted.clone(), Arc::new(AtomicBool::new(false)));
        let arm = is_second.clone();
        std::thread::spawn(move || {
            while !interrupted.load(Ordering::Relaxed) {
                std::thread::sleep(ECHO);
            }
            std::thread::sleep(ECHO);
            arm.store(true, Ordering::Relaxed);
        });
        for signal in [SIGINT, SIGTERM].into_iter().chain((!may_ignore_hangup()).then_some(SIGHUP))
        {
            // Without a handler the signal ends the process, which every write survives.
            let _ =
                flag::register_conditional_shutdown(signal, INTERRUPTED_STATUS, is_second.clone())
                    .and_then(|_| flag::register(signal, self.interrupted.clone()));
        }
    }

    /// Takes the bar off the screen, before results are printed.
    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }

    /// Lets `print` write results while the bar is still wanted.
    pub fn beside_the_bar<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }

    fn say(&self, line: &str) {
        self.bar.suspend(|| _ = writeln!(stderr(), "{}", printable(line)));
    }

    pub fn warn(&self, warnings: &[String]) {
        warnings.iter().for_each(|warning| self.say(&format!("warning: {warning}")));
    }

    /// For what is no fault, and must be seen even with `--quiet`.
    pub fn announce(&self, line: &str) {
        self.say(line);
    }

    pub fn note(&self, note: &str) {
        if !self.quiet {
            self.say(note);
        }
    }
}

impl Monitor for Console {
    fn begin(&self, phase: &str, total: u64) {
        let (name, template) = match phase.strip_suffix(" bytes") {
            _ if total == 0 => (phase, "{msg:20} {elapsed}"),
            Some(name) => {
                (name, "{msg:20} {wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left")
            }
            None => (phase, "{msg:20} {wide_bar} {human_pos}/{human_len}, {per_sec:1}, {eta} left"),
        };
        self.bar
            .set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
        self.bar.set_message(name.to_owned());
        self.bar.set_length(total);
        self.bar.reset();
        if !self.bar.is_hidden() {
            self.bar.enable_steady_tick(Duration::from_millis(200));
        }
    }

    fn advance(&self, steps: u64) {
        self.bar.inc(steps);
        let Some(mut logged) = self.logged.as_ref().and_then(|logged| logged.lock().ok()) else {
            return;
        };
        if logged.elapsed() >= LOG_INTERVAL || self.bar.message() == LOGGED_PHASE {
            *logged = Instant::now();
            let done = self.bar.position();
            let total = self.bar.length().unwrap_or(0);
            if total == 0 {
                let spent = HumanDuration(self.bar.elapsed());
                return self.say(&format!("{}: {spent} so far", self.bar.message()));
            }
            let left = Duration::try_from_secs_f64(
                self.bar.elapsed().as_secs_f64() * total.saturating_sub(done) as f64 / done as f64,
            );
            self.say(&format!(
                "{}: {done} of {total}, about {} left",
                self.bar.message(),
                HumanDuration(left.unwrap_or_default())
            ));
        }
    }

    fn should_stop(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }
}
