//! Wall time and peak memory of a child process. Memory is read from Linux's `/proc`.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

const SAMPLING: Duration = Duration::from_millis(5);
/// The runs of a command of about a second, whose time varies much.
pub const QUICK_ROUNDS: usize = 9;

pub struct Measured {
    pub seconds: f64,
    /// Of all its threads, with the time that the system spent for them.
    pub cpu_seconds: f64,
    /// The most anonymous memory seen resident, in MiB.
    pub heap: f64,
    /// The same with the pages of mapped files, which the system can take back at any time.
    pub resident: f64,
    /// What it read from the disk, and not from the page cache, in bytes.
    pub read: u64,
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

/// The processor time of all the children that have ended.
fn children_cpu_seconds() -> f64 {
    const TICKS_PER_SECOND: f64 = 100.0;
    let stat = fs::read_to_string("/proc/self/stat").unwrap_or_default();
    // `cutime` and `cstime` are the 14th and 15th fields after the program's name.
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(13).take(2);
    fields.filter_map(|ticks| ticks.parse::<f64>().ok()).sum::<f64>() / TICKS_PER_SECOND
}

/// What this process and all the children that have ended have read from the disk.
fn bytes_read() -> u64 {
    let io = fs::read_to_string("/proc/self/io").unwrap_or_default();
    io.lines().find_map(|line| line.strip_prefix("read_bytes: ")?.parse().ok()).unwrap_or(0)
}

pub fn measure(command: &mut Command) -> Result<Measured> {
    measure_watching(command.stdin(Stdio::null()), SAMPLING, |_| {})
}

/// Also calls `watch` with the process's id once in each `period`.
pub fn measure_watching(
    command: &mut Command,
    period: Duration,
    watch: impl FnMut(u32) + Send,
) -> Result<Measured> {
    let (status, measured) = run_watching(command, period, watch)?;
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(measured)
}

/// The same, for a command that may fail.
pub fn run_watching(
    command: &mut Command,
    period: Duration,
    mut watch: impl FnMut(u32) + Send,
) -> Result<(ExitStatus, Measured)> {
    let (mut output, cpu_before) = (tempfile::tempfile()?, children_cpu_seconds());
    let (read_before, started) = (bytes_read(), Instant::now());
    let mut child = command.stdout(output.try_clone()?).spawn()?;
    let (process, (running, ended)) = (child.id(), channel::<()>());
    let sample = move || {
        let mut peaks = [0f64; 2];
        while ended.recv_timeout(period) == Err(RecvTimeoutError::Timeout) {
            peaks.iter_mut().zip(memory(process)).for_each(|(peak, now)| *peak = peak.max(now));
            watch(process);
        }
        peaks
    };
    let (status, seconds, [heap, resident]) = std::thread::scope(|scope| {
        let sampler = scope.spawn(sample);
        let (status, seconds) = (child.wait(), started.elapsed().as_secs_f64());
        drop(running);
        (status, seconds, sampler.join().unwrap_or_default())
    });
    let (cpu_seconds, read) = (children_cpu_seconds() - cpu_before, bytes_read() - read_before);
    let mut measured =
        Measured { seconds, cpu_seconds, heap, resident, read, output: String::new() };
    output.rewind()?;
    output.read_to_string(&mut measured.output)?;
    Ok((status?, measured))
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
