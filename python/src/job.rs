//! Work that runs on threads of its own, while Python waits without the GIL.
//!
//! The caller polls, and so sees Ctrl-C and draws the progress itself. These threads enter Python only
//! to read a stream that a generator feeds.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use gmmf::Monitor;
use gmmf_ingest::internal::bad_usage;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::errors::{Fault, guarded};

/// That of the command's threads.
const STACK_BYTES: usize = 8 << 20;
/// A job that gives values runs this far ahead of its reader, and then waits.
const VALUES_AHEAD: usize = 1;

/// Becomes a Python object, on the thread that has the GIL.
type Value = Box<dyn FnOnce(Python<'_>) -> PyResult<Py<PyAny>> + Send>;

pub trait ForPython: for<'py> IntoPyObject<'py> + Send + 'static {
    fn boxed(self) -> Value {
        Box::new(|py| self.into_py_any(py))
    }
}

impl<T: for<'py> IntoPyObject<'py> + Send + 'static> ForPython for T {}

enum Message {
    Given(Value),
    Ended(Result<Value, Fault>),
}

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Default)]
struct State {
    /// Its name, and its steps in all.
    phase: Mutex<(String, u64)>,
    done: AtomicU64,
    is_stopped: AtomicBool,
}

/// The work's end of a [`Job`].
pub struct Watch {
    state: Arc<State>,
    sender: SyncSender<Message>,
}

impl Watch {
    /// Hands `value` to the reader, and says whether there still is one.
    pub fn give(&self, value: impl ForPython) -> bool {
        self.sender.send(Message::Given(value.boxed())).is_ok()
    }
}

impl Monitor for Watch {
    fn begin(&self, phase: &str, total: u64) {
        *locked(&self.state.phase) = (phase.to_owned(), total);
        self.state.done.store(0, Relaxed);
    }

    fn advance(&self, steps: u64) {
        self.state.done.fetch_add(steps, Relaxed);
    }

    fn should_stop(&self) -> bool {
        self.state.is_stopped.load(Relaxed)
    }
}

/// Running work. Dropping it stops the work.
#[pyclass(frozen, module = "gmmf._native")]
pub struct Job {
    state: Arc<State>,
    messages: Mutex<Receiver<Message>>,
}

impl Job {
    /// Each job has its own pool, of all cores if `threads` is 0. A lasting one would have no
    /// threads in a forked process, such as a worker of `multiprocessing`.
    pub fn start<T: ForPython>(
        threads: usize,
        work: impl FnOnce(&Watch) -> gmmf::Result<T> + Send + 'static,
    ) -> PyResult<Self> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
        let pool = pool.build().map_err(|cause| {
            Fault::from(bad_usage(format!("cannot start the threads: {cause}; lower --threads")))
        })?;
        let (state, (sender, messages)) = (Arc::<State>::default(), sync_channel(VALUES_AHEAD));
        let watch = Watch { state: state.clone(), sender };
        // The pool's threads end once it has been dropped and this is done.
        pool.spawn(move || {
            let outcome = guarded(|| work(&watch)).map(ForPython::boxed);
            // If this fails, nobody is waiting any more.
            let _ = watch.sender.send(Message::Ended(outcome));
        });
        Ok(Self { state, messages: Mutex::new(messages) })
    }
}

#[pymethods]
impl Job {
    /// The next value, with whether it is the outcome; or `None` if there was none in time.
    fn wait(&self, py: Python<'_>, milliseconds: u64) -> PyResult<Option<(Py<PyAny>, bool)>> {
        let patience = Duration::from_millis(milliseconds);
        match py.detach(|| locked(&self.messages).recv_timeout(patience)) {
            Ok(Message::Given(value)) => Ok(Some((value(py)?, false))),
            Ok(Message::Ended(outcome)) => Ok(Some((outcome?(py)?, true))),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => {
                Err(Fault::Panic("the job has ended".into()).into())
            }
        }
    }

    /// The phase, the steps that are done, and the steps in all or 0.
    fn progress(&self) -> (String, u64, u64) {
        let (phase, total) = locked(&self.state.phase).clone();
        (phase, self.state.done.load(Relaxed), total)
    }

    fn stop(&self) {
        self.state.is_stopped.store(true, Relaxed);
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.stop();
    }
}
