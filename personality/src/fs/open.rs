//! Opening a file, and making it first if need be.

use linux::{O_ACCMODE, O_CREAT, O_DIRECTORY, O_EXCL, O_NOFOLLOW, O_PATH, O_RDONLY, O_TRUNC, O_WRONLY};

use super::generated::TextFile;
use super::regular::RegularFile;
use super::{Content, File, FileOps, Inode, Listing, May, Regular, Target, Volume, Walk, names, pipe};
use crate::device;
use crate::memory::Pages;
use crate::prelude::*;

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

struct Place;

impl FileOps for Place {}

fn empty_file() -> Content {
    Content::Regular(Regular::new(Pages::default()))
}

/// Returns the file and whether it is new.
fn find_or_create(
    walk: &mut Walk<'_>,
    thread: &Thread,
    start: Option<Rc<Inode>>,
    path: &[u8],
    flags: u32,
    mode: u32,
) -> Result<(Rc<Inode>, bool)> {
    let last = walk.last(start, path)?;
    let entry = walk.entry(&last.directory, last.name)?;
    ensure!(!last.ends_in_slash, EISDIR, "the path ends in a slash");
    let Some(inode) = entry else { return Ok((names::create(thread, &last, mode, empty_file())?, true)) };
    ensure!(flags & O_EXCL == 0, EEXIST, "the file exists");
    match (inode.is_link() && flags & O_NOFOLLOW == 0).then(|| walk.target_of(&inode)).transpose()? {
        None => Ok((inode, false)),
        Some(Target::Inode(inode)) => Ok((inode, false)),
        Some(Target::Path(path)) => find_or_create(walk, thread, Some(last.directory), &path, flags, mode),
    }
}

pub fn open(thread: &Thread, start: Option<Rc<Inode>>, path: &[u8], flags: u32, mode: u32) -> Result<Rc<File>> {
    if let Some(fifo) = thread.call.held_file() {
        return pipe::await_partner(thread, fifo);
    }
    let flags = if flags & O_PATH != 0 { flags & (O_PATH | O_DIRECTORY | O_NOFOLLOW) } else { flags };
    let (mut walk, mode, has) = (Walk::new(thread), linux::S_IFREG | mode & 0o7777, |flag: u32| flags & flag != 0);
    let (inode, is_new) = if has(linux::__O_TMPFILE) {
        ensure!(has(O_DIRECTORY) && !has(O_CREAT) && flags & O_ACCMODE != O_RDONLY, EINVAL, "O_TMPFILE is for writing");
        let directory = walk.resolve(start, path, true)?;
        ensure!(directory.is_directory(), ENOTDIR, "the file is not a directory");
        let inode = names::make(thread, &directory, mode, empty_file())?;
        inode.linkable.set(!has(O_EXCL));
        inode.place.replace((Some(directory), Some(format!("#{}", inode.number.get()).as_bytes().into())));
        (inode, true)
    } else if has(O_CREAT) {
        find_or_create(&mut walk, thread, start, path, flags, mode)?
    } else {
        (walk.resolve(start, path, !has(O_NOFOLLOW))?, false)
    };
    ensure!(is_new || !has(O_DIRECTORY) || inode.is_directory(), ENOTDIR, "the file is not a directory");
    if has(O_PATH) {
        return File::new(inode, flags, Box::new(Place));
    }
    if !is_new {
        let mut may = if has(O_TRUNC) || flags & O_ACCMODE != O_RDONLY { May::WRITE } else { May::empty() };
        ensure!(!inode.is_link(), ELOOP, "the file is a symbolic link");
        ensure!(!inode.is_directory() || may.is_empty() && !has(O_CREAT), EISDIR, "a directory cannot be written");
        may.set(May::READ, flags & O_ACCMODE != O_WRONLY);
        inode.check(&walk.who, may)?;
        ensure!(!has(linux::O_NOATIME) || inode.is_owned_by(&walk.who), EPERM, "the file is another user's");
        if has(O_TRUNC) && inode.regular().is_some() {
            inode.truncate(thread, 0)?;
        }
    }
    open_inode(thread, inode, flags)
}

/// Opens a file whose permissions have been checked.
pub fn open_inode(thread: &Thread, inode: Rc<Inode>, flags: u32) -> Result<Rc<File>> {
    let kept = flags & KEPT | linux::O_LARGEFILE;
    let ops: Box<dyn FileOps> = match &inode.content {
        Content::Regular(regular) => Box::new(RegularFile::open(regular, flags & O_ACCMODE != O_RDONLY)?),
        Content::Directory(_) | Content::View(_) => Box::new(Listing),
        Content::Fifo(pipe) => return pipe::open(thread, pipe, &inode, kept),
        Content::Device(number) if inode.kind() == linux::S_IFCHR => device::open(thread, *number, flags)?,
        Content::Text(text) if inode.volume == Volume::Sys && text.write.is_none() && flags & O_ACCMODE != O_RDONLY => {
            bail!(EACCES, "the file is generated")
        }
        Content::Text(text) => Box::new(TextFile::new(text.clone())),
        _ => bail!(ENXIO, "this kind of file cannot be opened"),
    };
    File::new(inode, kept, ops)
}
