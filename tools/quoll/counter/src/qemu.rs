//! The part of QEMU's interface for plugins that the counter uses, in its versions 1 to 7.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::fs::File;
use std::os::fd::FromRawFd;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::{ptr, slice};

use quoll_profile::Mark;

use crate::{Code, profiler};

type Opaque = *const c_void;
/// A function whose arguments depend on the version.
type Callback = *const ();
type OnExecution = extern "C" fn(c_uint, Opaque);

const READS_NO_REGISTERS: c_int = 0;
/// From this version on, a callback is not given the plugin's id.
const FIRST_WITHOUT_IDS: c_int = 7;

unsafe extern "C" {
    fn qemu_plugin_register_vcpu_tb_trans_cb(id: u64, callback: Callback, data: Opaque);
    fn qemu_plugin_register_atexit_cb(id: u64, callback: Callback, data: Opaque);
    fn qemu_plugin_register_vcpu_insn_exec_cb(instruction: Opaque, callback: OnExecution, flags: c_int, data: Opaque);
    fn qemu_plugin_tb_n_insns(block: Opaque) -> usize;
    fn qemu_plugin_tb_get_insn(block: Opaque, index: usize) -> Opaque;
    fn qemu_plugin_insn_vaddr(instruction: Opaque) -> u64;
    fn qemu_plugin_insn_haddr(instruction: Opaque) -> *const u8;
}

/// The `quoll` command writes a version that the installed QEMU takes into its copy of this library.
#[unsafe(export_name = "qemu_plugin_version")]
static VERSION: AtomicI32 = AtomicI32::new(1);

/// # Safety
/// `arguments` must be `count` C strings, and the descriptor that they name must be the plugin's to keep.
#[unsafe(no_mangle)]
unsafe extern "C" fn qemu_plugin_install(id: u64, _: Opaque, count: c_int, arguments: *const *const c_char) -> c_int {
    // SAFETY: as the caller promises.
    unsafe {
        for &argument in slice::from_raw_parts(arguments, count as usize) {
            let setting = CStr::from_ptr(argument).to_str().ok().and_then(|text| text.split_once('='));
            match setting.map(|(name, value)| (name, value.parse::<u64>())) {
                Some(("fd", Ok(number))) => profiler().output = Some(File::from_raw_fd(number as c_int)),
                Some(("from", Ok(instructions))) => profiler().set_window(0, instructions),
                Some(("to", Ok(instructions))) => profiler().set_window(1, instructions),
                _ => return 1,
            }
        }
        let has_ids = VERSION.load(Relaxed) < FIRST_WITHOUT_IDS;
        let callback = if has_ids { on_translation_with_id as Callback } else { on_translation as Callback };
        // Where the last argument is not expected, or `on_exit` is given some, they lie unused in their registers.
        qemu_plugin_register_vcpu_tb_trans_cb(id, callback, ptr::null());
        qemu_plugin_register_atexit_cb(id, on_exit as Callback, ptr::null());
    }
    0
}

extern "C" fn on_translation_with_id(_: u64, block: Opaque) {
    on_translation(block, ptr::null());
}

extern "C" fn on_translation(block: Opaque, _: Opaque) {
    // SAFETY: the block is QEMU's and alive. It lies within one page, all of which is in QEMU's memory if it is RAM.
    unsafe {
        let first = qemu_plugin_tb_get_insn(block, 0);
        let (address, host) = (qemu_plugin_insn_vaddr(first), qemu_plugin_insn_haddr(first));
        let offset = address as usize % size_of::<Code>();
        let code = if host.is_null() { [0; _] } else { host.sub(offset).cast::<Code>().read_unaligned() };
        let counts = profiler().counts(address - offset as u64, code);
        let places = code.iter().zip(counts).skip(offset / size_of::<u32>());
        for (index, (&word, counter)) in places.take(qemu_plugin_tb_n_insns(block)).enumerate() {
            let (callback, data): (OnExecution, Opaque) = match Mark::decode(word) {
                Some(_) => (on_mark, ptr::without_provenance(word as usize)),
                None => (on_instruction, ptr::from_ref(counter).cast()),
            };
            let instruction = qemu_plugin_tb_get_insn(block, index);
            qemu_plugin_register_vcpu_insn_exec_cb(instruction, callback, READS_NO_REGISTERS, data);
        }
    }
}

extern "C" fn on_instruction(_: c_uint, counter: Opaque) {
    // SAFETY: `on_translation` registered a counter that is never freed.
    crate::count(unsafe { &*counter.cast() });
}

extern "C" fn on_mark(_: c_uint, instruction: Opaque) {
    Mark::decode(instruction.addr() as u32).into_iter().for_each(|mark| profiler().obey(mark));
}

extern "C" fn on_exit() {
    profiler().write_profile();
}
