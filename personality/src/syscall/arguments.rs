//! From registers to a handler's typed arguments, and from its result back. Each type also says how a trace shows it.

use abi::time::Timespec;
use alloc::string::String;
use core::fmt::Write;
use mm::Access;
use time::Deadline;
use vfs::{Last, MAX_PATH_BYTES};

use crate::prelude::*;

/// How much of a buffer a trace shows.
const SHOWN_BYTES: u64 = 32;

/// What a trace knows while it shows an argument.
pub struct Shown<'a> {
    pub thread: &'a Current,
    pub register: u64,
    pub next_register: u64,
    pub result: Option<u64>,
}

pub trait Argument {
    fn from_register(register: u64) -> Self;
    fn show(shown: &Shown<'_>) -> String;
}

macro_rules! arguments {
    ($($type:ty: |$register:ident| $decode:expr, |$shown:ident| $show:expr;)*) => {$(
        impl Argument for $type {
            #[inline(always)]
            fn from_register($register: u64) -> Self {
                $decode
            }

            fn show($shown: &Shown<'_>) -> String {
                $show
            }
        }
    )*};
}

/// A directory that a relative path starts at.
#[derive(Clone, Copy)]
pub struct At(pub Fd);
/// A string with a NUL at its end.
#[derive(Clone, Copy)]
pub struct Path(pub UserAddr);
/// Bytes for the call, whose count is the next argument.
pub struct Given(pub UserAddr);
/// Room for bytes, whose count is the result.
pub struct Filled(pub UserAddr);
/// An array of strings with a null pointer at its end.
pub struct Strings(pub UserAddr);
pub struct Mode(pub u32);
pub struct SignalNumber(pub i32);

arguments! {
    i32: |register| register as i32, |shown| format!("{}", shown.register as i32);
    i64: |register| register as i64, |shown| format!("{}", shown.register as i64);
    u32: |register| register as u32, |shown| number((shown.register as u32).into());
    u64: |register| register, |shown| number(shown.register);
    usize: |register| register as usize, |shown| format!("{}", shown.register);
    Fd: |register| Self(register as i32), |shown| i32::show(shown);
    Mode: |register| Self(register as u32), |shown| format!("0{:02o}", shown.register as u32);
    UserAddr: |register| Self(register), |shown| if shown.register == 0 { "NULL".into() } else { format!("{:#x}", shown.register) };
    At: |register| Self(Fd(register as i32)), |shown| {
        if shown.register as i32 == linux::AT_FDCWD { "AT_FDCWD".into() } else { i32::show(shown) }
    };
    Path: |register| Self(UserAddr(register)), |shown| {
        Self(UserAddr(shown.register)).read(shown.thread).map_or_else(|_| UserAddr::show(shown), |path| quoted(&path))
    };
    Given: |register| Self(UserAddr(register)), |shown| excerpt(shown, Some(shown.next_register));
    Filled: |register| Self(UserAddr(register)), |shown| excerpt(shown, shown.result);
    Strings: |register| Self(UserAddr(register)), |shown| {
        let strings = Self(UserAddr(shown.register)).read(shown.thread, &mut (1 << 16));
        let list = |strings: Vec<Vec<u8>>| strings.iter().map(|string| quoted(string)).collect::<Vec<_>>().join(", ");
        strings.map_or_else(|_| UserAddr::show(shown), |strings| format!("[{}]", list(strings)))
    };
    SignalNumber: |register| Self(register as i32), |shown| {
        Signal::new(shown.register as i32).map_or_else(|_| i32::show(shown), |signal| format!("{signal}"))
    };
}

pub fn number(value: u64) -> String {
    if value < 0x1_0000 { format!("{value}") } else { format!("{value:#x}") }
}

fn quoted(bytes: &[u8]) -> String {
    format!("\"{}\"", bytes.escape_ascii()).replace("\\'", "'")
}

fn excerpt(shown: &Shown<'_>, count: Option<u64>) -> String {
    let read = |count: u64| shown.thread.read_array(UserAddr(shown.register), count.min(SHOWN_BYTES) as usize).ok();
    let more = if count > Some(SHOWN_BYTES) { "..." } else { "" };
    count.and_then(read).map_or_else(|| UserAddr::show(shown), |bytes| quoted(&bytes) + more)
}

/// Shows the low `field` bits as one of `values`, and the others as `flags`.
fn named_bits(mut bits: u32, field: u32, values: &[(u32, &str)], flags: &[(u32, &str)]) -> String {
    let mut text = String::new();
    let value = values.iter().find(|(value, _)| *value == bits & field);
    for (flag, name) in value.into_iter().chain(flags) {
        if bits & flag == *flag {
            bits &= !flag;
            _ = write!(text, "|{name}");
        }
    }
    if bits != 0 || text.is_empty() {
        _ = write!(text, "|{}", number(bits.into()));
    }
    text.split_off(1)
}

macro_rules! named_arguments {
    ($($type:ident: $field:literal [$($value:ident)*] $($flag:ident)*;)*) => {$(
        pub struct $type(pub u32);

        arguments! {
            $type: |register| Self(register as u32), |shown| {
                let (values, flags) = ([$((linux::$value, stringify!($value))),*], [$((linux::$flag, stringify!($flag))),*]);
                named_bits(shown.register as u32, $field, &values, &flags)
            };
        }
    )*};
}

named_arguments! {
    OpenFlags: 3 [O_RDONLY O_WRONLY O_RDWR] O_CREAT O_EXCL O_NOCTTY O_TRUNC O_APPEND O_NONBLOCK O_TMPFILE O_DIRECTORY
        O_NOFOLLOW O_LARGEFILE O_CLOEXEC O_PATH;
    AtFlags: 0 [] AT_SYMLINK_NOFOLLOW AT_REMOVEDIR AT_SYMLINK_FOLLOW AT_NO_AUTOMOUNT AT_EMPTY_PATH;
    Protection: 7 [PROT_NONE] PROT_READ PROT_WRITE PROT_EXEC PROT_GROWSDOWN;
    MapFlags: 15 [MAP_SHARED MAP_PRIVATE MAP_SHARED_VALIDATE] MAP_FIXED MAP_ANONYMOUS MAP_GROWSDOWN MAP_DENYWRITE
        MAP_LOCKED MAP_NORESERVE MAP_POPULATE MAP_STACK MAP_FIXED_NOREPLACE;
    CloneFlags: 255 [SIGCHLD] CLONE_VM CLONE_FS CLONE_FILES CLONE_SIGHAND CLONE_PIDFD CLONE_VFORK CLONE_PARENT CLONE_THREAD
        CLONE_SYSVSEM CLONE_SETTLS CLONE_PARENT_SETTID CLONE_CHILD_CLEARTID CLONE_CHILD_SETTID;
    FutexOperation: 127 [FUTEX_WAIT FUTEX_WAKE FUTEX_REQUEUE FUTEX_CMP_REQUEUE FUTEX_WAKE_OP FUTEX_LOCK_PI FUTEX_UNLOCK_PI
        FUTEX_TRYLOCK_PI FUTEX_WAIT_BITSET FUTEX_WAKE_BITSET FUTEX_WAIT_REQUEUE_PI FUTEX_CMP_REQUEUE_PI FUTEX_LOCK_PI2]
        FUTEX_PRIVATE_FLAG FUTEX_CLOCK_REALTIME;
    FileCommand: 0xffff [F_DUPFD F_GETFD F_SETFD F_GETFL F_SETFL F_GETLK F_SETLK F_SETLKW F_SETOWN F_GETOWN F_OFD_GETLK
        F_OFD_SETLK F_OFD_SETLKW F_DUPFD_CLOEXEC F_SETPIPE_SZ F_GETPIPE_SZ F_ADD_SEALS F_GET_SEALS];
    Whence: 0xffff [SEEK_SET SEEK_CUR SEEK_END SEEK_DATA SEEK_HOLE];
    MaskChange: 0xffff [SIG_BLOCK SIG_UNBLOCK SIG_SETMASK];
}

impl Path {
    #[inline]
    pub fn read(self, thread: &Current) -> Result<Vec<u8>> {
        if let Some(path) = self.read_short(thread) {
            return Ok(path);
        }
        let path = thread.space().read_string(self.0, MAX_PATH_BYTES)?;
        ensure!(path.len() < MAX_PATH_BYTES, ENAMETOOLONG, "the path is too long");
        Ok(path)
    }

    /// Most paths are short. A copy of what may be one is aligned, so its end can be sought a word at a time.
    #[inline(always)]
    fn read_short(self, thread: &Current) -> Option<Vec<u8>> {
        const ONES: u64 = u64::MAX / 0xff;
        let mut words = [0u64; 16];
        thread.space().try_with_bytes(self.0, size_of_val(&words), Access::READ, |it| it.read(words.as_mut_bytes()))?;
        let length = words.iter().zip(0..).find_map(|(&word, index)| {
            let zeros = word.wrapping_sub(ONES) & !word & ONES << 7;
            (zeros != 0).then(|| 8 * index + zeros.trailing_zeros() as usize / 8)
        })?;
        Some(words.as_bytes()[..length].into())
    }
}

impl Strings {
    /// Takes what they and their pointers need from `room`.
    pub fn read(self, thread: &Current, room: &mut usize) -> Result<Vec<Vec<u8>>> {
        let mut strings = Vec::new();
        while let Some(string) =
            self.0.given().map(|list| thread.read(list + 8 * strings.len())).transpose()?.and_then(UserAddr::given)
        {
            sys::ensure_heap_room()?;
            let string = thread.space().read_string(string, task::MAX_STRING_BYTES)?;
            ensure!(string.len() < task::MAX_STRING_BYTES, E2BIG, "an argument is too long");
            *room = room.checked_sub(string.len() + 9).ok_or(err!(E2BIG, "the arguments are too long"))?;
            strings.push(string);
        }
        Ok(strings)
    }
}

impl At {
    /// `None` stands for the working directory, or for the root if `path` is absolute.
    pub fn start(self, thread: &Current, path: &[u8]) -> Result<Option<vfs::Path>> {
        let is_used = self.0.0 != linux::AT_FDCWD && path.first().is_some_and(|&first| first != b'/');
        is_used.then(|| Ok(thread.any_file(self.0)?.path.clone())).transpose()
    }

    /// Obeys `AT_SYMLINK_NOFOLLOW` and `AT_EMPTY_PATH`.
    #[inline]
    pub fn find(self, thread: &Current, path: &[u8], flags: u32) -> Result<vfs::Path> {
        match (path, flags & linux::AT_EMPTY_PATH, self.0.0) {
            ([], 1.., linux::AT_FDCWD) => Ok(thread.directories().current.get()),
            ([], 1.., _) => Ok(thread.any_file(self.0)?.path.clone()),
            _ => vfs::resolve(thread, self.start(thread, path)?, path, flags & linux::AT_SYMLINK_NOFOLLOW == 0),
        }
    }

    pub fn last<'a>(self, thread: &Current, path: &'a [u8]) -> Result<Last<'a>> {
        vfs::resolve_last(thread, self.start(thread, path)?, path)
    }
}

pub fn ensure_known(flags: u32, known: u32) -> Result {
    ensure!(flags & !known == 0, EINVAL, "a flag is unknown");
    Ok(())
}

pub fn read_signal_set(thread: &Current, from: UserAddr, bytes: usize) -> Result<SignalSet> {
    ensure!(bytes == size_of::<SignalSet>(), EINVAL, "a set of signals has 8 bytes");
    thread.read(from)
}

/// The deadline of a call whose timeout, if it has one, is at `from`.
#[inline(always)]
pub fn read_timeout(thread: &Current, from: UserAddr) -> Result<Option<Deadline>> {
    let read = |from| thread.deadline(|| Ok(Some(Deadline::after(thread.read::<Timespec>(from)?.to_ns()?))));
    from.given().map_or(Ok(None), read)
}

pub trait Outcome {
    fn into_register(self) -> u64;
}

macro_rules! outcomes {
    ($($type:ty: |$value:pat_param| $register:expr;)*) => {$(
        impl Outcome for $type {
            #[inline(always)]
            fn into_register(self) -> u64 {
                let $value = self;
                $register
            }
        }
    )*};
}

outcomes! {
    (): |()| 0;
    i32: |value| value as u64;
    u32: |value| value.into();
    u64: |value| value;
    usize: |value| value as u64;
    Fd: |fd| fd.0 as u64;
}

/// A function that takes a thread and up to six arguments.
pub trait Handler<Arguments> {
    fn call(&self, thread: &Current) -> Result<u64>;
    fn show(&self, thread: &Current, result: Option<u64>) -> Vec<String>;
}

macro_rules! handlers {
    ($(($($type:ident $index:literal)*))*) => {$(
        impl<Function: Fn(&Current, $($type),*) -> Result<Value>, Value: Outcome, $($type: Argument),*> Handler<($($type,)*)> for Function {
            #[inline(always)]
            fn call(&self, thread: &Current) -> Result<u64> {
                self(thread, $($type::from_register(thread.page().x[$index].get())),*).map(Value::into_register)
            }

            #[allow(unused_variables)]
            fn show(&self, thread: &Current, result: Option<u64>) -> Vec<String> {
                let x = &thread.page().x;
                vec![$($type::show(&Shown { thread, register: x[$index].get(), next_register: x[$index + 1].get(), result })),*]
            }
        }
    )*};
}

handlers! { () (A 0) (A 0 B 1) (A 0 B 1 C 2) (A 0 B 1 C 2 D 3) (A 0 B 1 C 2 D 3 E 4) (A 0 B 1 C 2 D 3 E 4 F 5) }
