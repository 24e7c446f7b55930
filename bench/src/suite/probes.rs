//! What a running command costs besides time and memory: disk, serial work, and the wait after Ctrl-C.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::measure::{Measured, measure_watching, run_watching};

/// A disk fills by a few tens of megabytes in this time.
const SAMPLING: Duration = Duration::from_millis(20);

fn entries(process: u32, folder: &str) -> impl Iterator<Item = PathBuf> {
    let listing = fs::read_dir(format!("/proc/{process}/{folder}"));
    listing.into_iter().flatten().flatten().map(|entry| entry.path())
}

/// Also returns the most bytes that the command's open files in `folder` took, named or not.
pub fn with_peak_disk(command: &mut Command, folder: &Path) -> Result<(Measured, u64)> {
    const BLOCK_BYTES: u64 = 512;
    fs::create_dir_all(folder)?;
    let (folder, mut peak) = (folder.canonicalize()?, 0);
    let measured = measure_watching(command, SAMPLING, |process| {
        let is_inside = |file: &PathBuf| file.read_link().is_ok_and(|to| to.starts_with(&folder));
        let files = entries(process, "fd").filter(is_inside).flat_map(fs::metadata);
        peak = peak.max(files.map(|file| file.blocks() * BLOCK_BYTES).sum());
    })?;
    Ok((measured, peak))
}

/// The share of a command's work that is serial, when it runs on so many `threads`.
///
/// The system shares the cores evenly among the threads that have work. So, however few the cores,
/// the busiest thread of each moment shows how long that moment would take with a core for each.
/// Amdahl's law turns the sum into a share (the Karp-Flatt metric). Waits for locks and uneven
/// shares count as serial, and so does whatever the samples miss. A moment is one `window` long.
pub fn serial_share(command: &mut Command, threads: usize, window: Duration) -> Result<f64> {
    let (mut used, mut busiest) = (HashMap::<PathBuf, f64>::new(), 0.0);
    let measured =
        measure_watching(command.arg(format!("--threads={threads}")), window, |process| {
            let gain = |thread: PathBuf| {
                let stat = fs::read_to_string(thread.join("schedstat")).ok()?;
                let seconds = stat.split(' ').next()?.parse::<f64>().ok()? / 1e9;
                Some(seconds - used.insert(thread, seconds).unwrap_or(0.0))
            };
            busiest += entries(process, "task").filter_map(gain).fold(0.0, f64::max);
        })?;
    let missed = (measured.cpu_seconds - used.values().sum::<f64>()).max(0.0);
    let even = 1.0 / threads as f64;
    Ok(((busiest + missed) / measured.cpu_seconds - even) / (1.0 - even))
}

/// The seconds that a command takes to end after a Ctrl-C at `moment`, unless it has ended by then.
pub fn seconds_to_stop(command: &mut Command, moment: Duration) -> Result<Option<f64>> {
    let (started, mut sent) = (Instant::now(), None);
    run_watching(command.stderr(Stdio::null()), SAMPLING, |process| {
        if sent.is_none() && started.elapsed() >= moment {
            sent = Some(Instant::now());
            // If the signal is lost, the wait is the rest of the command, and shows.
            let _ = Command::new("sh").arg("-c").arg(format!("kill -INT {process}")).status();
        }
    })?;
    Ok(sent.map(|sent| sent.elapsed().as_secs_f64()))
}
