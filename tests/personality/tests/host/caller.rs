//! A caller with a file system of its own, and short ways to make its calls.

use std::cell::RefCell;

pub use abi::errno::*;
pub use abi::linux::{O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY};
pub use abi::prelude::*;
pub use abi::signal::Signal;
use mm::Buffer;
use vfs::{Caller, File, NewInode, Path, Walk, mounting, names};

pub struct Process {
    pub root: Path,
    pub credentials: Arc<Credentials>,
    pub signals: RefCell<Vec<Signal>>,
}

impl Caller for Process {
    fn credentials(&self) -> Arc<Credentials> {
        self.credentials.clone()
    }

    fn root(&self) -> Path {
        self.root.clone()
    }

    fn working_directory(&self) -> Path {
        self.root.clone()
    }

    fn umask(&self) -> u32 {
        0
    }

    fn process_id(&self) -> Pid {
        2
    }

    fn limit(&self, _: u32) -> u64 {
        u64::MAX
    }

    fn raise(&self, signal: Signal) {
        self.signals.borrow_mut().push(signal);
    }

    fn read_bytes(&self, _: UserAddr, _: &mut [u8]) -> Result {
        bail!(EFAULT, "the host has no address spaces")
    }

    fn write_bytes(&self, _: UserAddr, _: &[u8]) -> Result {
        bail!(EFAULT, "the host has no address spaces")
    }
}

/// The errno of a call, or 0. The call has then returned, so what it put off is done.
pub fn outcome<T>(result: Result<T>) -> u32 {
    let errno = result.err().map_or(0, Error::errno);
    sync::run_deferred();
    errno
}

/// Gives `use_it` a buffer that holds `bytes`, at most a page, and returns the part of it that was used.
pub fn with_buffer(bytes: &[u8], use_it: impl FnOnce(&mut Buffer<'_>) -> Result) -> Result<Vec<u8>> {
    let frame = sys::Frame::zeroed()?;
    assert_eq!(frame.bytes().write(bytes), bytes.len());
    let mut buffer = Buffer::in_frame(frame.bytes().first(bytes.len()));
    let result = use_it(&mut buffer);
    let mut used = vec![0; buffer.done()];
    frame.bytes().read(&mut used);
    if used.is_empty() { result.map(|()| used) } else { Ok(used) }
}

impl Process {
    /// It is root, and its file system is empty.
    pub fn new() -> Self {
        mounting::register("tmpfs", tmpfs::mount);
        let top = NewInode { mode: linux::S_IFDIR | 0o777, ..NewInode::default() };
        let root = mounting::mount_root(tmpfs::unlimited("tmpfs", linux::TMPFS_MAGIC, top));
        Self { root, credentials: Arc::new(Credentials::root()), signals: RefCell::default() }
    }

    /// Another process in the same file system.
    pub fn as_user(&self, user: u32) -> Self {
        let mut credentials = self.credentials.with_user(self.credentials.user.with(user, true).unwrap());
        credentials.group = credentials.user;
        Self { root: self.root.clone(), credentials: Arc::new(credentials), signals: RefCell::default() }
    }

    pub fn find(&self, path: &str) -> Result<Path> {
        vfs::resolve(self, None, path.as_bytes(), true)
    }

    /// The path of what `path` leads to.
    pub fn real_path(&self, path: &str) -> String {
        String::from_utf8(self.find(path).unwrap().text_for(self)).unwrap()
    }

    pub fn last<'p>(&self, path: &'p str) -> Result<vfs::Last<'p>> {
        vfs::resolve_last(self, None, path.as_bytes())
    }

    pub fn make(&self, path: &str, new: NewInode<'_>) -> Result<Path> {
        names::create(&Walk::new(self), &self.last(path)?, new)
    }

    pub fn mkdir(&self, path: &str, mode: u32) -> Path {
        self.make(path, NewInode { mode: linux::S_IFDIR | mode, ..NewInode::default() }).unwrap()
    }

    pub fn symlink(&self, target: &str, path: &str) {
        let new = NewInode { mode: linux::S_IFLNK | 0o777, target: target.as_bytes(), ..NewInode::default() };
        self.make(path, new).unwrap();
    }

    pub fn remove(&self, path: &str, is_directory: bool) -> u32 {
        outcome(self.last(path).and_then(|last| names::remove(self, &last, is_directory)))
    }

    pub fn open(&self, path: &str, flags: u32) -> Result<Arc<File>> {
        vfs::open(self, None, path.as_bytes(), flags, 0o644)
    }

    pub fn write(&self, file: &File, bytes: &[u8]) -> Result<usize> {
        with_buffer(bytes, |buffer| file.transfer(self, Events::OUT, None, buffer, 0)).map(|taken| taken.len())
    }

    pub fn read(&self, file: &File, count: usize) -> Result<Vec<u8>> {
        with_buffer(&vec![0xff; count], |buffer| file.transfer(self, Events::IN, None, buffer, 0))
    }

    pub fn put(&self, path: &str, text: &str) {
        let file = self.open(path, O_CREAT | O_WRONLY | O_TRUNC).unwrap();
        assert_eq!(self.write(&file, text.as_bytes()).unwrap(), text.len());
        file.release();
    }

    pub fn text(&self, path: &str) -> String {
        let file = self.open(path, O_RDONLY).unwrap();
        let bytes = self.read(&file, 100).unwrap();
        file.release();
        String::from_utf8(bytes).unwrap()
    }
}
