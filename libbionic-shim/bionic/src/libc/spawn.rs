//! `posix_spawn`. Bionic's attributes and file actions are pointers, so here they point to musl's structures.

use linux_raw_sys::errno::ENOMEM;

use crate::musl::{self, Pointer, Text};

/// Enough for either of musl's structures. Both start as zeros.
const STRUCTURE_BYTES: usize = 336;

type Signals = [u64; 16];

unsafe extern "C" {
    safe fn calloc(count: usize, bytes: usize) -> Pointer;
    #[link_name = "posix_spawn_file_actions_destroy"]
    fn destroy_actions(actions: Pointer) -> i32;
}

/// Exports functions that differ only in that their first argument points to the pointer.
macro_rules! indirect {
    ($($name:ident)+) => {
        core::arch::global_asm!($(code!(stringify!($name), concat!("ldr x0, [x0]; b ", stringify!($name)))),+);
    };
}

indirect! {
    posix_spawn_file_actions_addchdir_np posix_spawn_file_actions_addclose posix_spawn_file_actions_adddup2
    posix_spawn_file_actions_addfchdir_np posix_spawn_file_actions_addopen posix_spawnattr_getflags
    posix_spawnattr_getpgroup posix_spawnattr_getschedparam posix_spawnattr_getschedpolicy posix_spawnattr_setflags
    posix_spawnattr_setpgroup posix_spawnattr_setschedparam posix_spawnattr_setschedpolicy
}

/// Exports the getter and the setter of a set of signals, of which musl copies all 128 bytes.
macro_rules! signal_set {
    ($get:ident, $set:ident) => {
        exports! {
            fn $get(attributes: &Pointer, signals: &mut u64) -> i32 {
                unsafe extern "C" {
                    fn $get(attributes: Pointer, signals: &mut Signals) -> i32;
                }
                let mut all = Signals::default();
                let error = $get(*attributes, &mut all);
                *signals = all[0];
                error
            }

            fn $set(attributes: &Pointer, signals: &u64) -> i32 {
                unsafe extern "C" {
                    fn $set(attributes: Pointer, signals: &Signals) -> i32;
                }
                $set(*attributes, &core::array::from_fn(|index| if index == 0 { *signals } else { 0 }))
            }
        }
    };
}

signal_set!(posix_spawnattr_getsigdefault, posix_spawnattr_setsigdefault);
signal_set!(posix_spawnattr_getsigmask, posix_spawnattr_setsigmask);

macro_rules! spawner {
    ($name:ident) => {
        exports! {
            fn $name(
                pid: Pointer, path: Text, actions: Option<&Pointer>, attributes: Option<&Pointer>, words: Pointer,
                environment: Pointer
            ) -> i32 {
                unsafe extern "C" {
                    fn $name(_: Pointer, _: Text, _: Pointer, _: Pointer, _: Pointer, _: Pointer) -> i32;
                }
                let [actions, attributes] = [actions, attributes].map(|outer| outer.copied().unwrap_or_default());
                let environment = if environment.is_null() { musl::environ as Pointer } else { environment };
                $name(pid, path, actions, attributes, words, environment)
            }
        }
    };
}

spawner!(posix_spawn);
spawner!(posix_spawnp);

aliases! {
    "posix_spawn_file_actions_init" = posix_spawnattr_init,
    "posix_spawnattr_getsigdefault64" = posix_spawnattr_getsigdefault,
    "posix_spawnattr_getsigmask64" = posix_spawnattr_getsigmask,
    "posix_spawnattr_setsigdefault64" = posix_spawnattr_setsigdefault,
    "posix_spawnattr_setsigmask64" = posix_spawnattr_setsigmask,
}

exports! {
    fn posix_spawnattr_init(attributes: *mut Pointer) -> i32 {
        *attributes = calloc(1, STRUCTURE_BYTES);
        if (*attributes).is_null() { ENOMEM as i32 } else { 0 }
    }

    fn posix_spawnattr_destroy(attributes: &mut Pointer) -> i32 {
        musl::free(core::mem::take(attributes));
        0
    }

    fn posix_spawn_file_actions_destroy(actions: &mut Pointer) -> i32 {
        destroy_actions(*actions);
        posix_spawnattr_destroy(actions)
    }
}
