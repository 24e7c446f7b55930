//! Wall time and peak memory of a child process. Memory is read from Linux's `/proc`.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

const SAMPLING: Duration = Duration::from_millis(5);

pub struct Measured {
    pub seconds: f64,
    /// The most anonymous memory seen resident, in MiB.
    pub heap: f64,
    /// The same with the pages of mapped files, which the system can take back at any time.
    pub resident: f64,
    pub output: String,
}

fn memory(process: u32) -> [f64; 2] {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let kibibytes = |key: &str| {
        status
            .lines()
            .find_map(|line| line.strip_prefix(key)?.trim().strip_suffix(" kB")?.parse().ok())
    };
    ["RssAnon:", "VmHWM:"].map(|key| kibibytes(key).unwrap_or(0.0) / 1024.0)
}

pub fn measure(command: &mut Command) -> Result<Measured> {
    let (mut output, started) = (tempfile::tempfile()?, Instant::now());
    let mut child = command.stdin(Stdio::null()).stdout(output.try_clone()?).spawn()?;
    let (process, (running, ended)) = (child.id(), channel::<()>());
    let sampler = std::thread::spawn(move || {
        let mut peaks = [0f64; 2];
        while ended.recv_timeout(SAMPLING) == Err(RecvTimeoutError::Timeout) {
            peaks.iter_mut().zip(memory(process)).for_each(|(peak, now)| *peak = peak.max(now));
        }
        peaks
    });
    let status = child.wait()?;
    let seconds = started.elapsed().as_secs_f64();
    drop(running);
    let [heap, resident] = sampler.join().unwrap_or_default();
    ensure!(status.success(), "{command:?} ended with {status}");
    let mut measured = Measured { seconds, heap, resident, output: String::new() };
    output.rewind()?;
    output.read_to_string(&mut measured.output)?;
    Ok(measured)
}

/// For each job, the run of median time among `rounds`. The jobs take turns, so that a drift in
/// the machine's speed does not enter their ratios.
pub fn medians<const N: usize>(
    rounds: usize,
    jobs: [&dyn Fn() -> Result<Measured>; N],
) -> Result<[Measured; N]> {
    let mut runs = jobs.map(|_| Vec::new());
    for _ in 0..rounds {
        for (job, runs) in jobs.iter().zip(&mut runs) {
            runs.push(job()?);
        }
    }
    Ok(runs.map(|mut runs| {
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        runs.swap_remove(rounds / 2)
    }))
}

/// Drops the files under `path` from the page cache.
pub fn evict(path: &Path) -> Result<()> {
    if path.is_dir() {
        return fs::read_dir(path)?.try_for_each(|entry| evict(&entry?.path()));
    }
    Ok(rustix::fs::fadvise(File::open(path)?, 0, None, rustix::fs::Advice::DontNeed)?)
}
