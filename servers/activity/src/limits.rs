//! Each app's control group, which holds its processes to the limits of its manifest.

use std::path::{Path, PathBuf};
use std::{fs, io};

use quoll_manifest::Limits;

fn directory(app: &str) -> PathBuf {
    Path::new("/sys/fs/cgroup").join(format!("app-{}", app.replace('\n', " ")))
}

/// Makes the group, unless an earlier service has, and sets its limits.
pub fn prepare(app: &str, limits: &Limits) -> io::Result<()> {
    let directory = directory(app);
    fs::create_dir_all(&directory)?;
    let (pids, weight) = (limits.pids_max.map(u64::from), limits.cpu_weight.map(u64::from));
    [("memory.max", limits.memory_max_bytes), ("pids.max", pids), ("cpu.weight", weight)]
        .into_iter()
        .try_for_each(|(file, value)| value.map_or(Ok(()), |value| fs::write(directory.join(file), value.to_string())))
}

/// Moves the calling process, which must still be root's, into the app's group.
pub fn join(app: &str) -> io::Result<()> {
    fs::write(directory(app).join("cgroup.procs"), "0")
}
