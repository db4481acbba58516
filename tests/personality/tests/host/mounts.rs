use vfs::{Executable, MountFlags, mounting};

use crate::caller::*;

fn mount(process: &Process, point: &str, flags: MountFlags, options: &str) -> u32 {
    let request = mounting::Request { caller: process, source: b"none", options, flags: 0 };
    outcome(mounting::mount(b"tmpfs", &request, process.find(point).unwrap(), flags))
}

fn with_mount(flags: MountFlags, options: &str) -> Process {
    let process = Process::new();
    process.mkdir("/mnt", 0o755);
    process.put("/mnt/below", "");
    assert_eq!(mount(&process, "/mnt", flags, options), 0);
    process
}

fn unmount(process: &Process, point: &str, is_lazy: bool) -> u32 {
    outcome(mounting::unmount(process.find(point).unwrap(), is_lazy))
}

#[test]
fn a_mount_hides_what_it_covers_until_it_goes() {
    let process = with_mount(MountFlags::empty(), "");
    assert_eq!(outcome(process.find("/mnt/below")), ENOENT);
    assert_eq!(process.real_path("/mnt/.."), "/");
    assert_eq!(process.remove("/mnt", true), EBUSY);
    assert_eq!([(); 2].map(|()| unmount(&process, "/mnt", false)), [0, EINVAL]);
    assert_eq!(outcome(process.find("/mnt/below")), 0);
}

#[test]
fn a_mount_that_is_in_use_goes_only_lazily() {
    let process = with_mount(MountFlags::empty(), "");
    process.put("/mnt/file", "still here");
    let file = process.open("/mnt/file", O_RDONLY).unwrap();
    assert_eq!([false, true].map(|is_lazy| unmount(&process, "/mnt", is_lazy)), [EBUSY, 0]);
    assert_eq!(process.read(&file, 99).unwrap(), b"still here");
}

#[test]
fn a_read_only_bind_mount_shows_changes_and_makes_none() {
    let process = with_mount(MountFlags::empty(), "");
    let view = process.mkdir("/view", 0o755);
    mounting::bind(&process.find("/mnt").unwrap(), view, false).unwrap();
    let make_read_only = || outcome(mounting::remount(&process.find("/view").unwrap(), MountFlags::READ_ONLY, None));
    let writer = process.open("/view/file", O_CREAT | O_WRONLY).unwrap();
    assert_eq!(make_read_only(), EBUSY);
    writer.release();
    assert_eq!(make_read_only(), 0);
    process.put("/mnt/file", "new");
    assert_eq!(process.text("/view/file"), "new");
    assert_eq!([O_WRONLY, O_TRUNC].map(|flags| outcome(process.open("/view/file", flags))), [EROFS; 2]);
    assert_eq!(process.remove("/view/file", false), EROFS);
}

#[test]
fn a_mount_can_forbid_programs_or_their_privileges() {
    let run = |flags| {
        let process = with_mount(flags, "");
        process.put("/mnt/program", "");
        let path = process.find("/mnt/program").unwrap();
        path.set_mode(&process.credentials, 0o4755).unwrap();
        Executable::open(&process, path).map(|program| program.ids_to_run_as().0).map_err(Error::errno)
    };
    let flags = [MountFlags::empty(), MountFlags::NO_SETUID, MountFlags::NO_EXECUTION];
    assert_eq!(flags.map(run), [Ok(Some(0)), Ok(None), Err(EACCES)]);
}

#[test]
fn a_sized_tmpfs_fills_and_empties() {
    let process = with_mount(MountFlags::empty(), "size=8k,nr_inodes=3");
    let file = process.open("/mnt/large", O_CREAT | O_WRONLY).unwrap();
    assert_eq!([(); 3].map(|()| outcome(process.write(&file, &[1; 4096]))), [0, 0, ENOSPC]);
    assert_eq!(["/mnt/a", "/mnt/b"].map(|path| outcome(process.open(path, O_CREAT))), [0, ENOSPC]);
    file.release();
    assert_eq!(process.remove("/mnt/large", false), 0);
    process.put("/mnt/b", "there is room again");
}

#[test]
fn a_bad_option_mounts_nothing() {
    let process = Process::new();
    process.mkdir("/mnt", 0o755);
    for options in ["size", "size=", "size=1x", "size=99999999999t", "mode=9", "uid=-1", "colour=red"] {
        assert_eq!(mount(&process, "/mnt", MountFlags::empty(), options), EINVAL, "{options}");
    }
    assert_eq!(unmount(&process, "/mnt", false), EINVAL);
}
