//! Starts a child for `ProcessBuilder`. It shares our memory until it executes its program, so the heap is not copied.
//!
//! `posix_spawn` would do but for one thing: it cannot close every descriptor, and libcore opens files without
//! `O_CLOEXEC`.

use alloc::vec::Vec;
use core::ffi::c_void;

use linux_raw_sys::errno::{EACCES, ELOOP, ENOENT, ENOEXEC, ENOMEM, ENOTDIR};
use linux_raw_sys::general::*;
use quoll_vm::{Array, Natives, Result, Thread, native};

use crate::kernel::{call, call_to_end};

pub static PROCESS: Natives = Natives::new("java/lang/UNIXProcess_Delegate", &[native("spawn", spawn)]);

const STACK_BYTES: usize = 32 << 10;
/// Where the child keeps the pipe that it reports a failure to.
const REPORT: i64 = 3;
const SHELL: &core::ffi::CStr = c"/bin/sh";

unsafe extern "C" {
    fn clone(run: extern "C" fn(*mut c_void) -> i32, stack: *mut c_void, flags: i32, argument: *mut c_void, ...)
    -> i32;
}

struct Child {
    /// The files to try, in order.
    programs: Vec<i64>,
    /// One spare word, and then the arguments.
    arguments: Vec<i64>,
    environment: i64,
    directory: i64,
    /// What become its descriptors 0 to 3.
    descriptors: [i64; 4],
}

/// The addresses of the C strings that follow each other in `block`.
fn strings(block: Array<i8>) -> impl Iterator<Item = i64> {
    block.bytes().split_inclusive(|&byte| byte == 0).map(|text| text.as_ptr() as i64)
}

/// Gives the child's id, or an error negated. The fourth descriptor gets the `int` of an error that the child meets.
fn spawn(
    thread: &Thread,
    programs: Array<i8>,
    arguments: Array<i8>,
    environment: Option<Array<i8>>,
    directory: Option<Array<i8>>,
    descriptors: Array<i32>,
) -> Result<i32> {
    let variables: Option<Vec<_>> = environment.map(|block| strings(block).chain([0]).collect());
    let inherited = crate::c_library::environment(thread)?;
    let mut child = Child {
        programs: strings(programs).collect(),
        arguments: [0].into_iter().chain(strings(arguments)).chain([0]).collect(),
        environment: variables.as_ref().map_or(inherited, |variables| variables.as_ptr() as i64),
        directory: directory.map_or(0, |path| path.as_ptr() as i64),
        descriptors: core::array::from_fn(|index| descriptors.get(index).unwrap_or(-1).into()),
    };
    let mut stack = Vec::<u128>::new();
    if stack.try_reserve_exact(STACK_BYTES / size_of::<u128>()).is_err() {
        return Ok(-(ENOMEM as i32));
    }
    let top = stack.spare_capacity_mut().as_mut_ptr_range().end.cast();
    let flags = (CLONE_VM | CLONE_VFORK | SIGCHLD) as i32;
    // SAFETY: this thread sleeps for as long as the child uses the stack and the plan.
    let pid = thread.outside(|| unsafe { clone(run, top, flags, (&raw mut child).cast(), 0usize, 0usize, 0usize) });
    core::hint::black_box(&(programs, arguments, environment, directory));
    if pid < 0 { Ok(-quoll_os::thread::errno()) } else { Ok(pid) }
}

extern "C" fn run(child: *mut c_void) -> i32 {
    // SAFETY: `spawn` passes a `Child`, and this is the child.
    unsafe {
        let child = &mut *child.cast::<Child>();
        let error = -child.prepare().map_or_else(|error| error, |()| child.execute()) as i32;
        call_to_end(__NR_write, [child.descriptors[3], &raw const error as i64, size_of_val(&error) as i64]);
    }
    127
}

fn checked(result: i64) -> core::result::Result<i64, i64> {
    if result < 0 { Err(result) } else { Ok(result) }
}

impl Child {
    /// # Safety
    ///
    /// Only the child may call it.
    unsafe fn prepare(&mut self) -> core::result::Result<(), i64> {
        // SAFETY: the descriptors, the directory and the mask are the child's own.
        unsafe {
            // A descriptor that is in another's place moves away first.
            for descriptor in self.descriptors.iter_mut().filter(|descriptor| **descriptor <= REPORT) {
                *descriptor = checked(call(__NR_fcntl, [*descriptor, F_DUPFD.into(), REPORT + 1]))?;
            }
            for (place, descriptor) in (0..).zip(&mut self.descriptors) {
                let flags = if place == REPORT { O_CLOEXEC } else { 0 };
                *descriptor = checked(call_to_end(__NR_dup3, [*descriptor, place, flags.into()]))?;
            }
            if call(__NR_close_range, [REPORT + 1, u32::MAX.into()]) < 0 {
                let mut limit = rlimit64 { rlim_cur: 0, rlim_max: 0 };
                checked(call(__NR_prlimit64, [0, RLIMIT_NOFILE.into(), 0, &raw mut limit as i64]))?;
                (REPORT + 1..limit.rlim_cur as i64).for_each(|descriptor| _ = call(__NR_close, [descriptor]));
            }
            if self.directory != 0 {
                checked(call(__NR_chdir, [self.directory]))?;
            }
            let none = 0u64;
            checked(call(__NR_rt_sigprocmask, [SIG_SETMASK.into(), &raw const none as i64, 0, 8])).map(drop)
        }
    }

    /// Returns only with the error that says best why no program would run.
    ///
    /// # Safety
    ///
    /// Only the child may call it.
    unsafe fn execute(&mut self) -> i64 {
        let mut error = ENOENT;
        for &program in &self.programs {
            // SAFETY: these are C strings, and lists of them that end with null.
            let execute = |program, list: &[i64]| unsafe {
                -call(__NR_execve, [program, list.as_ptr() as i64, self.environment]) as u32
            };
            match execute(program, &self.arguments[1..]) {
                // A file with no header is a script for the shell.
                ENOEXEC => {
                    self.arguments[..2].copy_from_slice(&[SHELL.as_ptr() as i64, program]);
                    execute(SHELL.as_ptr() as i64, &self.arguments);
                    return -i64::from(ENOEXEC);
                }
                ENOENT => {}
                found @ (EACCES | ENOTDIR | ELOOP) => error = if error == EACCES { error } else { found },
                other => return -i64::from(other),
            }
        }
        -i64::from(error)
    }
}
