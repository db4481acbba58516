//! Mounts the disks and the shared folders that the job is to find.

use alloc::string::{String, ToString};

use block::Device;
use diskfs::{Mounted, Obstacle};
use quoll_protocol::link::ToHost;
use quoll_protocol::mounts::{Mount, Source};
use requests::Class;
use vfs::{MountFlags, NewInode, Path, Superblock, Tree, Walk, mounting, names};

use super::link;
use crate::prelude::*;
use crate::root;

/// The reason is for the user.
type Outcome<T = ()> = core::result::Result<T, String>;

/// The index of the mount that each file system was first used for, by its `st_dev`.
static INDICES: Mutex<Vec<(u32, u16)>> = Mutex::new(Vec::new());

fn reason(error: Error) -> String {
    error.0.sentence.into()
}

fn follow_device(device: &Device, is_added: bool) {
    devices::nodes::set_block_device(&device.name, is_added.then_some(device.number));
}

/// If one fails, the job has been ended with the reason.
pub fn mount_all(thread: &Current, mounts: Vec<Mount<'static>>) -> Result {
    vfs::write_back::start();
    diskfs::set_log(super::log);
    let disks = Class::Block.open().map(|queue| block::add_drivers_disks(queue, follow_device, link::is_host_full));
    for (index, mount) in (0..).zip(mounts) {
        if let Err(reason) = mount_one(thread, disks.as_deref(), index, mount) {
            link::end_job(ToHost::CannotMount(index, reason.leak().as_bytes()));
            bail!(EIO, "a disk or a folder cannot be mounted");
        }
    }
    Ok(())
}

/// Tells the user that a file system has not been closed as it should.
pub fn warn_of_loss(superblock: &Superblock, error: Error) {
    let index =
        INDICES.lock().iter().find(|(device, _)| *device == superblock.device).map_or(u16::MAX, |&(_, index)| index);
    link::warn(index, &format!("not all changes could be written: {}", error.0.sentence));
}

fn mount_one(thread: &Current, disks: Option<&[(usize, Arc<Device>)]>, index: u16, mount: Mount<'_>) -> Outcome {
    let mut flags = MountFlags::RELATIVE_ACCESS_TIMES;
    flags.set(MountFlags::READ_ONLY, mount.is_read_only);
    let (tree, source) = match mount.source {
        Source::Memory => return show_from_memory(thread, mount.point).map_err(reason),
        Source::Disk(number) => {
            let disks = disks.ok_or("the system description has no block driver")?;
            let (_, disk) =
                disks.iter().find(|(own, _)| *own == number.into()).ok_or("the machine has no such disk")?;
            if mount.point.is_empty() {
                return Ok(());
            }
            let (device, Mounted { tree, obstacle }) =
                open_disk(disk, mount.is_read_only).map_err(|obstacle| obstacle.to_string())?;
            obstacle.inspect(|obstacle| link::warn(index, &format!("it is mounted read-only, because {obstacle}")));
            (tree, format!("/dev/{}", device.name))
        }
        Source::Share(number, owner) => {
            flags |= MountFlags::NO_SETUID | MountFlags::NO_DEVICES;
            (open_folder(number, owner, mount.is_read_only)?, format!("share{number}"))
        }
    };
    INDICES.lock().push((tree.superblock().device, index));
    if mount.point == b"/" {
        root::replace(mounting::mount_root_from(tree, source.as_bytes(), flags));
        thread.directories().root.set(root::path());
        return Ok(());
    }
    let point = make_point(thread, mount.point, linux::S_IFDIR, true).map_err(reason)?;
    mounting::mount_tree(tree, source.as_bytes(), point, flags).map_err(reason)
}

fn open_disk(disk: &Arc<Device>, is_read_only: bool) -> core::result::Result<(Arc<Device>, Mounted), Obstacle> {
    let tries = [disk.clone()]
        .into_iter()
        .chain(disk.partitions())
        .map(|device| diskfs::open(&device, is_read_only).map(|mounted| (device, mounted)));
    { tries }.find(|opened| !matches!(opened, Err(Obstacle::NotExt4))).unwrap_or(Err(Obstacle::NotExt4))
}

fn open_folder(number: u8, owner: (u32, u32), is_read_only: bool) -> Outcome<Arc<Tree>> {
    let queue = Class::Share.open().ok_or("the system description has no driver for shared folders")?;
    queue.devices().find(|(own, _)| *own == number.into()).ok_or("the machine has no such folder")?;
    hostfs::add_folder(queue, number.into(), owner, is_read_only).and_then(|folder| folder.tree()).map_err(reason)
}

fn show_from_memory(thread: &Current, path: &[u8]) -> Result {
    let disk_root = thread.directories().root.replace(root::in_memory());
    let source = vfs::resolve(thread, None, path, true);
    thread.directories().root.set(disk_root);
    let source = source?;
    let kind = if source.inode().is_directory() { linux::S_IFDIR } else { linux::S_IFREG };
    mounting::bind(&source, make_point(thread, path, kind, false)?, true)
}

/// Finds `path`, and makes what is missing of it. That is only in the name cache unless `is_lasting` and it can be written.
/// What need not last may hide a link that leads nowhere, as `/proc` is in a root that was made in a container.
fn make_point(thread: &Current, path: &[u8], kind: u32, is_lasting: bool) -> Result<Path> {
    let mut names = path.split(|&byte| byte == b'/').filter(|name| !name.is_empty()).peekable();
    let mut at = root::path();
    while let Some(name) = names.next() {
        let new = NewInode {
            mode: if names.peek().is_some() { linux::S_IFDIR } else { kind } | 0o755,
            ..NewInode::default()
        };
        at = match vfs::resolve(thread, Some(at.clone()), name, true) {
            Err(error) if [errno::ENOENT, errno::ELOOP].contains(&error.errno()) => {
                let (walk, last) = (Walk::new(thread), vfs::Last { directory: at.clone(), name, ends_in_slash: false });
                ensure!(
                    !is_lasting || walk.entry(&last)?.is_none(),
                    ENOENT,
                    "the mount point is a link that leads nowhere"
                );
                match is_lasting.then(|| names::create(&walk, &last, new).ok()).flatten() {
                    Some(made) => made,
                    None => at.with(at.dentry.graft(name, tmpfs::new_inode(root::in_memory().inode(), new, None)?)),
                }
            }
            found => found?,
        };
    }
    Ok(at)
}
