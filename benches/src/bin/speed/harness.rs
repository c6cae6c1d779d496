//! Timing, memory and subprocesses. Memory is read from Linux's `/proc` and from GNU `time`.

use std::{
    ffi::OsStr,
    hint::black_box,
    path::{Path, PathBuf},
    process::Command,
    time::Instant,
};

use anyhow::{Context, Result, ensure};
use phylo_benches::docs::root;
use rayon::prelude::*;

/// Short jobs are repeated for about this many seconds, and the best time is kept.
const PATIENCE: f64 = 2.0;

pub(crate) fn best_time<R>(mut job: impl FnMut() -> Result<R>) -> Result<(f64, R)> {
    let (start, mut best) = (Instant::now(), f64::INFINITY);
    loop {
        let (seconds, result) = time(&mut job)?;
        best = best.min(seconds);
        if start.elapsed().as_secs_f64() > PATIENCE {
            return Ok((best, result));
        }
    }
}

pub(crate) fn time<R>(job: impl FnOnce() -> Result<R>) -> Result<(f64, R)> {
    let start = Instant::now();
    let result = black_box(job()?);
    Ok((start.elapsed().as_secs_f64(), result))
}

fn status_bytes(key: &str) -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let value = status
        .lines()
        .find_map(|line| line.strip_prefix(key))
        .and_then(|rest| rest.split_whitespace().next());
    Ok(1024.0 * value.context("no such line in the process's status")?.parse::<f64>()?)
}

/// The most resident memory that `job` adds, in bytes.
pub(crate) fn peak<R>(job: impl FnOnce() -> Result<R>) -> Result<(f64, R)> {
    std::fs::write("/proc/self/clear_refs", "5")?;
    let (before, result) = (status_bytes("VmRSS:")?, job()?);
    Ok((status_bytes("VmHWM:")? - before, result))
}

pub(crate) fn on_one_thread<R: Send>(job: impl FnOnce() -> Result<R> + Send) -> Result<R> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(job)
}

pub(crate) fn seconds(value: f64) -> String {
    let (value, unit) = if value < 1e-3 {
        (value * 1e6, "µs")
    } else if value < 1.0 {
        (value * 1e3, "ms")
    } else {
        (value, "s")
    };
    format!("{value:.*} {unit}", if value < 10.0 { 2 } else { usize::from(value < 100.0) })
}

pub(crate) fn times(ratio: f64) -> String {
    format!("{ratio:.*}×", if ratio < 10.0 { 2 } else { usize::from(ratio < 100.0) })
}

pub(crate) fn megabytes(bytes: f64) -> String {
    format!("{:.0} MB", bytes / 1e6)
}

/// Runs a program to its end, and returns its standard output.
pub(crate) fn run(program: impl AsRef<OsStr>, arguments: &[&str], folder: &Path) -> Result<String> {
    let name = program.as_ref().to_string_lossy().into_owned();
    let output = Command::new(program)
        .args(arguments)
        .current_dir(folder)
        .output()
        .with_context(|| format!("cannot run {name}"))?;
    ensure!(
        output.status.success(),
        "{name} failed: {}{}",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(String::from_utf8(output.stdout)?)
}

/// The seconds and peak bytes of a whole process, and its standard output. A process that had to
/// share its one core counts only its own time.
pub(crate) fn measure(
    program: &str,
    arguments: &[&str],
    folder: &Path,
) -> Result<(f64, f64, String)> {
    let words = [&["-f", "%M %U %S", "-o", "usage", program], arguments].concat();
    let (elapsed, output) = time(|| run("time", &words, folder))?;
    let usage = std::fs::read_to_string(folder.join("usage"))?;
    let usage = usage.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    // The processor's time is too coarse for a short run.
    let own = (usage[1] + usage[2]).max(1.0);
    Ok((elapsed.min(own), 1024.0 * usage[0], output))
}

/// Runs a script of `benches/peers`, which prints the seconds that its one call took.
pub(crate) fn peer(script: &str, arguments: &[&str], folder: &Path) -> Result<f64> {
    let interpreter = if script.ends_with(".R") { "Rscript" } else { "python3" };
    let path = root().join("benches/peers").join(script);
    Ok(run(interpreter, &[&[&*path.to_string_lossy()], arguments].concat(), folder)?
        .trim()
        .parse()?)
}

pub(crate) fn build_command() -> Result<()> {
    run(env!("CARGO"), &["build", "--release", "--workspace", "--exclude", "phylo-py"], &root())
        .map(drop)
}

pub(crate) fn phylo() -> Result<String> {
    Ok(std::env::current_exe()?.with_file_name("phylo").to_string_lossy().into())
}

/// The best time of the `phylo` command, as a whole process.
pub(crate) fn time_phylo(arguments: &[&str], folder: &Path) -> Result<f64> {
    let program = PathBuf::from(phylo()?);
    Ok(best_time(|| run(&program, arguments, folder))?.0)
}

/// Bytes a second at which all threads can read memory that is far larger than the caches.
pub(crate) fn bandwidth() -> Result<f64> {
    let words = vec![1_u64; 1 << 27];
    let (seconds, _) = best_time(|| {
        Ok(black_box(&words)
            .par_chunks(1 << 20)
            .map(|chunk| chunk.iter().sum::<u64>())
            .sum::<u64>())
    })?;
    Ok(size_of_val(&words[..]) as f64 / seconds)
}

pub(crate) fn machine() -> Result<String> {
    let processors = std::fs::read_to_string("/proc/cpuinfo")?;
    let model = processors
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split(": ").nth(1))
        .unwrap_or("an unknown processor");
    let compiler = run("rustc", &["--version"], &root())?;
    let compiler = compiler.split(" (").next().unwrap_or_default();
    Ok(format!(
        "Measured on {} threads of {model}, which together read memory at {:.0} GB/s, with \
         {compiler}.\n",
        rayon::current_num_threads(),
        bandwidth()? / 1e9
    ))
}
