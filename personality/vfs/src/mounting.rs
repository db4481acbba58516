//! Mounting and unmounting, and the kinds of file system that there are. There is one table of mounts for all.

use alloc::collections::BTreeMap;

use crate::prelude::*;
use crate::{Caching, Mount, MountFlags, Path, Tree};

const MAX_MOUNTS: usize = 100_000;

/// What `mount` was given for a new file system.
pub struct Request<'a> {
    pub caller: &'a dyn Caller,
    pub source: &'a [u8],
    pub options: &'a str,
    /// Those of `MS_*`.
    pub flags: u32,
}

impl Request<'_> {
    /// For a file system on a device: whether it is to be read-only. It fails if each change is to be synced.
    pub fn is_read_only(&self) -> Result<bool> {
        match self.flags & (linux::MS_SYNCHRONOUS | linux::MS_DIRSYNC) {
            0 => Ok(self.flags & linux::MS_RDONLY != 0),
            _ => Err(unsupported!(EINVAL, "MS_SYNCHRONOUS and MS_DIRSYNC")),
        }
    }
}

/// Makes an instance of one kind of file system, or gives the only one.
pub type Maker = fn(&Request<'_>) -> Result<Arc<Tree>>;

static KINDS: Mutex<BTreeMap<&'static str, (Maker, bool)>> = Mutex::new(BTreeMap::new());
/// By id. Its lock is held while any is attached or detached. A walk through a path does not need it.
static MOUNTS: Mutex<BTreeMap<u32, Arc<Mount>>> = Mutex::new(BTreeMap::new());

pub fn register(name: &'static str, maker: Maker) {
    KINDS.lock().insert(name, (maker, false));
}

/// The same for a kind whose source is a block device.
pub fn register_on_disk(name: &'static str, maker: Maker) {
    KINDS.lock().insert(name, (maker, true));
}

/// Each with whether it is on a disk.
pub fn kinds() -> Vec<(&'static str, bool)> {
    KINDS.lock().iter().map(|(&name, &(_, is_on_disk))| (name, is_on_disk)).collect()
}

/// The oldest first.
pub fn all() -> impl Iterator<Item = Arc<Mount>> {
    let after = |id: u32| MOUNTS.lock().range(id.checked_add(1)?..).next().map(|(_, mount)| mount.clone());
    core::iter::successors(after(0), move |mount| after(mount.id))
}

impl Tree {
    /// The flags of a new mount of it. It is itself read-only if its first mount is.
    fn first_flags(self: &Arc<Self>, flags: MountFlags) -> MountFlags {
        if Arc::strong_count(self) == 1 && flags.contains(MountFlags::READ_ONLY) {
            self.superblock().is_read_only.set(true);
        }
        if self.superblock().system.is_writable() { flags } else { flags | MountFlags::READ_ONLY }
    }
}

/// Makes the top of a tree of mounts.
pub fn mount_root(tree: Arc<Tree>) -> Path {
    let source = tree.superblock().system.name();
    mount_root_from(tree, source.as_bytes(), MountFlags::RELATIVE_ACCESS_TIMES)
}

/// The same for a file system that has a source.
pub fn mount_root_from(tree: Arc<Tree>, source: &[u8], flags: MountFlags) -> Path {
    let (root, flags) = (tree.root.clone(), tree.first_flags(flags));
    let mount = Mount::new(tree, root, source, flags);
    MOUNTS.lock().insert(mount.id, mount.clone());
    mount.root_path()
}

const NOT_MOUNTED: Error = err!(EINVAL, "nothing is mounted there");

fn is_attached(mounts: &BTreeMap<u32, Arc<Mount>>, mount: &Mount) -> bool {
    mounts.contains_key(&mount.id)
}

/// Covers `point`, or what is mounted there, with `mount`, and leaves any place that it had.
fn cover(mounts: &mut BTreeMap<u32, Arc<Mount>>, mount: &Arc<Mount>, mut point: Path) -> Result {
    point.follow_mounts();
    ensure!(!point.dentry.is_unlinked(), ENOENT, "the mount point has been removed");
    ensure!(is_attached(mounts, &point.mount), EINVAL, "the mount point is in no tree");
    let matches = point.inode().is_directory() == mount.root.inode.is_directory();
    ensure!(matches, ENOTDIR, "only a directory can cover a directory");
    let is_lasting = point.is_mount_root() || point.mount.superblock().caching != Caching::Never;
    ensure!(is_lasting, EINVAL, "the mount point is generated");
    ensure!(mounts.len() < MAX_MOUNTS, ENOSPC, "there are too many mounts");
    sys::ensure_heap_room()?;
    mount.detach();
    mount.attach(&point);
    mounts.insert(mount.id, mount.clone());
    Ok(())
}

pub fn mount_tree(tree: Arc<Tree>, source: &[u8], point: Path, flags: MountFlags) -> Result {
    let (root, flags) = (tree.root.clone(), tree.first_flags(flags));
    cover(&mut MOUNTS.lock(), &Mount::new(tree, root, source, flags), point)
}

pub fn mount(kind: &[u8], request: &Request<'_>, point: Path, flags: MountFlags) -> Result {
    let maker = str::from_utf8(kind).ok().and_then(|kind| KINDS.lock().get(kind).map(|&(maker, _)| maker));
    let tree = maker.ok_or(err!(ENODEV, "there is no such kind of file system"))?(request)?;
    let is_there = point.is_mount_root() && Arc::ptr_eq(&point.mount.tree, &tree);
    ensure!(!is_there, EBUSY, "the file system is mounted there already");
    mount_tree(tree, request.source, point, flags)
}

/// The mounts at and below `top`, each after the one that it covers.
fn subtree(top: &Path) -> Vec<Arc<Mount>> {
    let (mut found, mut next) = (vec![top.mount.clone()], 0);
    while let Some(mount) = found.get(next).cloned() {
        let children: Vec<_> = mount.children.lock().values().cloned().collect();
        let is_below =
            |child: &Arc<Mount>| next > 0 || child.point().is_some_and(|point| point.dentry.is_within(&top.dentry));
        found.extend(children.into_iter().filter(is_below));
        next += 1;
    }
    found
}

/// Shows `source` at `point` too, with what is mounted below it if `is_recursive`.
pub fn bind(source: &Path, point: Path, is_recursive: bool) -> Result {
    let copy = |mount: &Mount, root| Mount::new(mount.tree.clone(), root, &mount.source, mount.flags.get());
    let mut mounts = MOUNTS.lock();
    ensure!(is_attached(&mounts, &source.mount), EINVAL, "the file is in no tree");
    let below = if is_recursive { subtree(source).split_off(1) } else { Vec::new() };
    ensure!(mounts.len() + below.len() < MAX_MOUNTS, ENOSPC, "there are too many mounts");
    let top = copy(&source.mount, source.dentry.clone());
    cover(&mut mounts, &top, point)?;
    let mut copies = BTreeMap::from([(source.mount.id, top)]);
    for (original, point) in below.iter().filter_map(|original| Some((original, original.point()?))) {
        let (new, parent) = (copy(original, original.root.clone()), copies[&point.mount.id].clone());
        cover(&mut mounts, &new, Path { mount: parent, dentry: point.dentry })?;
        copies.insert(original.id, new);
    }
    Ok(())
}

pub fn move_mount(source: &Path, point: Path) -> Result {
    let mut mounts = MOUNTS.lock();
    if !source.is_mount_root() || source.mount.point().is_none() {
        return Err(NOT_MOUNTED);
    }
    ensure!(
        point.inode().is_directory() == source.inode().is_directory(),
        EINVAL,
        "only a directory can cover a directory"
    );
    let mut above = core::iter::successors(Some(point.clone()), |at| at.mount.point());
    ensure!(above.all(|at| !Arc::ptr_eq(&at.mount, &source.mount)), ELOOP, "a mount cannot be moved into itself");
    cover(&mut mounts, &source.mount, point)
}

/// Fails unless something is mounted at `at`.
pub fn ensure_mounted(at: &Path) -> Result {
    if at.is_mount_root() && is_attached(&MOUNTS.lock(), &at.mount) { Ok(()) } else { Err(NOT_MOUNTED) }
}

/// Gives a mount other flags. With `options`, its file system takes those, and is read-only or not for all its mounts.
pub fn remount(at: &Path, flags: MountFlags, options: Option<&str>) -> Result {
    ensure_mounted(at)?;
    let (superblock, is_read_only) = (at.mount.superblock(), flags.contains(MountFlags::READ_ONLY));
    // The device is waited for with the table unlocked.
    let _remounting = superblock.remounting.lock_or(Sleep::Killable)?;
    let changes = options.is_some() && is_read_only != superblock.is_read_only();
    if changes && !is_read_only {
        superblock.system.set_writable(true)?;
    }
    let result = set_flags(at, flags, options);
    if changes && superblock.is_read_only() {
        return result.and(superblock.write_back()).and(superblock.system.set_writable(false));
    }
    result
}

fn set_flags(at: &Path, flags: MountFlags, options: Option<&str>) -> Result {
    let (mounts, superblock, is_read_only) =
        (MOUNTS.lock(), at.mount.superblock(), flags.contains(MountFlags::READ_ONLY));
    let is_written = |mount: &Arc<Mount>| Arc::ptr_eq(mount.superblock(), superblock) && mount.writers.get() > 0;
    // The tree is held once by each of its mounts.
    let affects_others = options.is_some() && Arc::strong_count(&at.mount.tree) > 1;
    // A file that is opened from now on sees the flag, and one that was opened before has been counted.
    let old = at.mount.flags.replace(flags);
    let was_read_only = superblock.is_read_only.update(|was| was || options.is_some() && is_read_only);
    let check = || {
        let has_writers = || is_written(&at.mount) || affects_others && mounts.values().any(is_written);
        ensure!(!is_read_only || !has_writers(), EBUSY, "a file is open for writing");
        let has_removed_files = options.is_some() && superblock.removed_files.get() > 0;
        ensure!(!is_read_only || !has_removed_files, EBUSY, "a file that has been removed is still open");
        ensure!(
            is_read_only || options.is_none() || superblock.system.is_writable(),
            EROFS,
            "the file system cannot be written"
        );
        options.map_or(Ok(()), |options| superblock.system.reconfigure(options))
    };
    let result = check().inspect_err(|_| at.mount.flags.set(old));
    superblock.is_read_only.set(if result.is_ok() && options.is_some() { is_read_only } else { was_read_only });
    result
}

/// With `is_lazy`, whoever uses it goes on doing so, and what is mounted below it goes too.
pub fn unmount(mut at: Path, is_lazy: bool) -> Result {
    /// Those of the table, of the mount that it covers, and of `at`.
    const IDLE_REFERENCES: usize = 3;
    at.follow_mounts();
    let mut mounts = MOUNTS.lock();
    if !at.is_mount_root() || !is_attached(&mounts, &at.mount) {
        return Err(NOT_MOUNTED);
    }
    ensure!(at.mount.point().is_some(), EBUSY, "the root cannot be unmounted");
    ensure!(is_lazy || Arc::strong_count(&at.mount) <= IDLE_REFERENCES, EBUSY, "the file system is in use");
    for mount in subtree(&at).into_iter().rev() {
        mount.detach();
        mounts.remove(&mount.id);
    }
    Ok(())
}
