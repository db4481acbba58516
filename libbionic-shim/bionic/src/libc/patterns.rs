//! `fnmatch`, `glob`, regular expressions and `nftw`, whose flags and structures are BSD's in Bionic.

use alloc::boxed::Box;

use linux_raw_sys::errno::EINVAL;

use super::translate;
use crate::musl::{Pointer, Text};
use crate::system::Errno;
use crate::thread;

/// `FNM_NOESCAPE` and `FNM_PATHNAME` are exchanged.
const MATCH_FLAGS: &[(i32, i32)] = &[(1, 2), (2, 1), (4, 4), (8, 8), (16, 16)];
/// `GLOB_APPEND`, `DOOFFS`, `ERR`, `MARK`, `NOCHECK`, `NOSORT`, `QUOTE`, `TILDE` and `NOESCAPE`.
const GLOB_FLAGS: &[(i32, i32)] =
    &[(1, 0x20), (2, 8), (4, 1), (8, 2), (0x10, 0x10), (0x20, 4), (0x400, 0), (0x800, 0x1000), (0x2000, 0x40)];
const GLOB_ABORTED: i32 = -2;
/// `REG_NOSUB` and `REG_NEWLINE` are exchanged.
const COMPILE_FLAGS: &[(i32, i32)] = &[(1, 1), (2, 2), (4, 8), (8, 4)];
const EXECUTE_FLAGS: &[(i32, i32)] = &[(1, 1), (2, 2)];
const REG_BADPAT: i32 = 2;
/// `FTW_DEPTH` and `FTW_CHDIR` are exchanged. musl ignores the second, so it is refused.
const WALK_FLAGS: &[(i32, i32)] = &[(1, 1), (2, 2), (4, 8)];
/// Bionic's type of entry for each of musl's.
const ENTRY_TYPES: [i32; 8] = [0, 0, 1, 2, 4, 5, 3, 6];

/// The start of Bionic's `glob_t`.
#[repr(C)]
pub struct Paths {
    count: usize,
    matches: usize,
    reserved: usize,
    flags: i32,
    paths: Pointer,
}

#[derive(Default)]
#[repr(C)]
struct MuslPaths {
    count: usize,
    paths: Pointer,
    reserved: usize,
    _unused: [usize; 6],
}

impl Paths {
    fn for_musl(&self) -> MuslPaths {
        MuslPaths { count: self.count, paths: self.paths, reserved: self.reserved, ..Default::default() }
    }
}

/// Bionic's `regex_t`.
#[repr(C)]
pub struct Expression {
    _magic: i32,
    groups: usize,
    _end: Pointer,
    compiled: *mut MuslExpression,
}

/// The first word is the number of groups.
type MuslExpression = [usize; 8];

pub type Visitor = unsafe extern "C" fn(path: Text, status: Pointer, kind: i32, place: Pointer) -> i32;

mod musl {
    use super::*;

    unsafe extern "C" {
        pub fn fnmatch(pattern: Text, text: Text, flags: i32) -> i32;
        pub fn glob(pattern: Text, flags: i32, on_error: Pointer, paths: &mut MuslPaths) -> i32;
        pub fn globfree(paths: &mut MuslPaths);
        pub fn nftw(path: Text, visit: Visitor, descriptors: i32, flags: i32) -> i32;
        pub fn regcomp(expression: &mut MuslExpression, pattern: Text, flags: i32) -> i32;
        pub fn regexec(expression: *mut MuslExpression, text: Text, count: usize, matches: Pointer, flags: i32) -> i32;
        pub fn regfree(expression: &mut MuslExpression);
    }
}

unsafe extern "C" fn visit(path: Text, status: Pointer, kind: i32, place: Pointer) -> i32 {
    thread::current().visitor.get().map_or(0, |visitor| visitor(path, status, ENTRY_TYPES[kind as usize], place))
}

aliases!("ftw64" = ftw, "nftw64" = nftw);

exports! {
    fn fnmatch(pattern: Text, text: Text, flags: i32) -> i32 {
        translate(flags, MATCH_FLAGS).map_or(-1, |flags| musl::fnmatch(pattern, text, flags))
    }

    fn glob(pattern: Text, flags: i32, on_error: Pointer, paths: &mut Paths) -> i32 {
        const APPEND: i32 = 1;
        if flags & APPEND == 0 {
            (paths.count, paths.paths) = (0, Pointer::default());
        }
        let Some(own_flags) = translate(flags, GLOB_FLAGS) else { return GLOB_ABORTED };
        let mut own = paths.for_musl();
        let error = musl::glob(pattern, own_flags, on_error, &mut own);
        let matches = own.count.saturating_sub(paths.count);
        *paths = Paths { count: own.count, matches, reserved: own.reserved, flags, paths: own.paths };
        -error
    }

    fn globfree(paths: &mut Paths) {
        musl::globfree(&mut paths.for_musl());
        (paths.count, paths.paths) = (0, Pointer::default());
    }

    fn regcomp(expression: &mut Expression, pattern: Text, flags: i32) -> i32 {
        let mut compiled = Box::new(MuslExpression::default());
        let flags = translate(flags, COMPILE_FLAGS);
        let error = flags.map_or(REG_BADPAT, |flags| musl::regcomp(&mut compiled, pattern, flags));
        expression.groups = compiled[0];
        expression.compiled = if error == 0 { Box::into_raw(compiled) } else { core::ptr::null_mut() };
        error
    }

    fn regexec(expression: &Expression, text: Text, count: usize, matches: Pointer, flags: i32) -> i32 {
        let flags = translate(flags, EXECUTE_FLAGS).filter(|_| !expression.compiled.is_null());
        flags.map_or(REG_BADPAT, |flags| musl::regexec(expression.compiled, text, count, matches, flags))
    }

    fn regfree(expression: &mut Expression) {
        if !expression.compiled.is_null() {
            musl::regfree(&mut Box::from_raw(core::mem::take(&mut expression.compiled)));
        }
    }

    fn nftw(path: Text, visitor: Visitor, descriptors: i32, flags: i32) -> i32 {
        let Some(flags) = translate(flags, WALK_FLAGS) else { return Errno(EINVAL).set() };
        let outer = thread::current().visitor.replace(Some(visitor));
        let result = musl::nftw(path, visit, descriptors, flags);
        thread::current().visitor.set(outer);
        result
    }

    /// Its callback ignores the fourth argument.
    fn ftw(path: Text, visitor: Visitor, descriptors: i32) -> i32 {
        nftw(path, visitor, descriptors, 0)
    }
}
