//! Opening a file, and making it first if need be.

use linux::{O_ACCMODE, O_CREAT, O_DIRECTORY, O_EXCL, O_NOFOLLOW, O_PATH, O_RDONLY, O_TRUNC, O_WRONLY};

use crate::directory::Listing;
use crate::prelude::*;
use crate::regular::RegularFile;
use crate::stored_file::StoredFile;
use crate::{File, FileOps, May, MountFlags, NewInode, Path, Target, Walk, device, names, pipe};

/// The flags that an open file keeps.
const KEPT: u32 = O_ACCMODE
    | linux::O_APPEND
    | linux::O_NONBLOCK
    | linux::O_SYNC
    | linux::FASYNC
    | linux::O_DIRECT
    | linux::O_NOATIME
    | linux::O_TMPFILE
    | O_NOFOLLOW;

/// A file that is opened with `O_PATH`.
struct OnlyPath;

impl FileOps for OnlyPath {}

/// Returns the file and whether it is new.
fn find_or_create(
    walk: &mut Walk<'_>,
    mut start: Option<Path>,
    path: &[u8],
    flags: u32,
    new: NewInode<'_>,
) -> Result<(Path, bool)> {
    let mut path = alloc::borrow::Cow::Borrowed(path);
    loop {
        let last = walk.last(start.clone(), &path)?;
        let entry = walk.entry(&last)?;
        ensure!(!last.ends_in_slash, EISDIR, "the path ends in a slash");
        let Some(entry) = entry else {
            match names::create(walk, &last, new) {
                // Another thread has just made it.
                Err(error) if error.errno() == errno::EEXIST && flags & O_EXCL == 0 => continue,
                created => return Ok((created?, true)),
            }
        };
        ensure!(flags & O_EXCL == 0, EEXIST, "the file exists");
        match (entry.inode.is_link() && flags & O_NOFOLLOW == 0).then(|| walk.target_of(&entry)).transpose()? {
            None => {
                let mut found = last.directory.with(entry);
                found.follow_mounts();
                return Ok((found, false));
            }
            Some(Target::Path(found)) => return Ok((found, false)),
            Some(Target::Text(text)) => (start, path) = (Some(last.directory), text.into()),
        }
    }
}

fn make_temporary(
    walk: &mut Walk<'_>,
    start: Option<Path>,
    path: &[u8],
    flags: u32,
    new: NewInode<'_>,
) -> Result<Path> {
    let is_valid = flags & (O_DIRECTORY | O_CREAT) == O_DIRECTORY && flags & O_ACCMODE != O_RDONLY;
    ensure!(is_valid, EINVAL, "O_TMPFILE is for writing");
    let directory = walk.resolve(start, path, true)?;
    ensure!(directory.inode().is_directory(), ENOTDIR, "the file is not a directory");
    let inode = names::make(walk, &directory, None, new)?;
    inode.rare().is_linkable.set(flags & O_EXCL == 0);
    let name = format!("#{}", inode.number);
    Ok(directory.with(directory.dentry.orphan(inode, name.as_bytes())))
}

pub fn open(caller: &dyn Caller, start: Option<Path>, path: &[u8], flags: u32, mode: u32) -> Result<Arc<File>> {
    let flags = if flags & O_PATH != 0 { flags & (O_PATH | O_DIRECTORY | O_NOFOLLOW) } else { flags };
    let (mut walk, has) = (Walk::new(caller), |flag: u32| flags & flag != 0);
    let new = NewInode { mode: linux::S_IFREG | mode & 0o7777, ..NewInode::default() };
    let (path, is_new) = if has(linux::__O_TMPFILE) {
        (make_temporary(&mut walk, start, path, flags, new)?, true)
    } else if has(O_CREAT) {
        find_or_create(&mut walk, start, path, flags, new)?
    } else {
        (walk.resolve(start, path, !has(O_NOFOLLOW))?, false)
    };
    let (inode, kind) = (path.inode(), path.inode().kind());
    ensure!(is_new || !has(O_DIRECTORY) || kind == linux::S_IFDIR, ENOTDIR, "the file is not a directory");
    if has(O_PATH) {
        return File::new(path, flags, Box::new(OnlyPath));
    }
    if !is_new {
        let mut may = if has(O_TRUNC) || flags & O_ACCMODE != O_RDONLY { May::WRITE } else { May::empty() };
        match kind {
            linux::S_IFLNK => bail!(ELOOP, "the file is a symbolic link"),
            linux::S_IFDIR if !may.is_empty() || has(O_CREAT) => bail!(EISDIR, "a directory cannot be written"),
            linux::S_IFCHR | linux::S_IFBLK if path.mount.has(MountFlags::NO_DEVICES) => {
                bail!(EACCES, "the mount allows no devices")
            }
            linux::S_IFREG if has(O_TRUNC) => path.mount.ensure_writable()?,
            _ => {}
        }
        may.set(May::READ, flags & O_ACCMODE != O_WRONLY);
        path.check(&walk.who, may)?;
        ensure!(!has(linux::O_NOATIME) || inode.is_owned_by(&walk.who), EPERM, "the file is another user's");
        if has(O_TRUNC) && inode.pages().is_some() {
            path.truncate(caller, 0)?;
        }
    }
    open_path(caller, path, flags)
}

/// Opens a file whose permissions have been checked.
#[inline]
pub fn open_path(caller: &dyn Caller, path: Path, flags: u32) -> Result<Arc<File>> {
    let (kept, inode) = (flags & KEPT | linux::O_LARGEFILE, path.inode());
    let ops: Box<dyn FileOps> = match inode.kind() {
        linux::S_IFREG if inode.pages().is_some() => match inode.storage() {
            Some(storage) => StoredFile::open(&path, storage, flags)?,
            None => RegularFile::open(&path, flags & O_ACCMODE != O_RDONLY)?,
        },
        linux::S_IFDIR => Box::new(Listing),
        linux::S_IFIFO => return pipe::open(path, kept),
        linux::S_IFCHR => device::open(caller, inode.device, flags)?,
        linux::S_IFBLK => device::open_block(inode.device, flags)?,
        _ => inode.ops.open(flags)?,
    };
    File::new(path, kept, ops)
}
