//! What the probe's own threads do. Like Linux threads they have no IPC buffer, call the probe, and fault.

use core::arch::asm;
use core::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use quoll_pd::Message;
use quoll_pd::sel4::kind::{Endpoint, Notification};
use quoll_pd::sel4::{Cap, counter};

use crate::kit::SCRATCH_VADDR;

// The labels of calls, above those of faults.
pub const TAKE_CONSUMED: u64 = 16;
pub const WORK: u64 = 17;
pub const WAKE_LATER: u64 = 18;
pub const START_RIVAL: u64 = 19;
pub const STOP_RIVAL: u64 = 20;

pub const SPIN_MS: u64 = 20;
pub const TIMESLICE_MS: u64 = 5;
/// `mov x0, #42; ret`
const CODE: u64 = 0xd65f_03c0_d280_0540;

/// While it is set, the probe clears it at a fault, in place of a report.
pub static ATTEMPTING: AtomicBool = AtomicBool::new(false);
static RIVAL_TURNS: AtomicU64 = AtomicU64::new(0);

pub fn spin_ms(length_ms: u64) {
    let end = counter::now() + length_ms * counter::frequency_hz() / 1000;
    while counter::now() < end {
        // Reading the counter is slow in QEMU.
        (0..1000).for_each(|turn| _ = core::hint::black_box(turn));
    }
}

pub extern "C" fn first(endpoint: Cap<Endpoint>, wake: Cap<Notification>) -> ! {
    let call = |label| endpoint.call(Message::new(label, [])).words[0];
    faults();
    instructions();

    call(TAKE_CONSUMED);
    spin_ms(SPIN_MS);
    report!("own time, us: {}", call(TAKE_CONSUMED));
    call(WORK);
    report!("time in a call, us: {}", call(TAKE_CONSUMED));
    call(WAKE_LATER);
    report!("woken with {}", wake.wait());

    let kept: u64;
    // SAFETY: compiled code does not use the FPU.
    unsafe { asm!(".arch_extension fp", "fmov d8, {}", in(reg) 7u64) };
    call(START_RIVAL);
    let (mut turns, mut seen) = (0, 0);
    while turns < 3 {
        turns += u64::from(core::mem::replace(&mut seen, RIVAL_TURNS.load(Relaxed)) != seen);
    }
    call(STOP_RIVAL);
    // SAFETY: as above.
    unsafe { asm!(".arch_extension fp", "fmov {}, d8", out(reg) kept) };
    let seen = RIVAL_TURNS.load(Relaxed);
    spin_ms(2 * TIMESLICE_MS);
    report!("took turns with a rival, which stopped {}, and d8 holds {kept}", RIVAL_TURNS.load(Relaxed) == seen);
    report!("done");
    loop {
        wake.wait();
    }
}

pub extern "C" fn rival() -> ! {
    loop {
        // SAFETY: compiled code does not use the FPU.
        unsafe { asm!(".arch_extension fp", "fmov d8, {}", in(reg) RIVAL_TURNS.fetch_add(1, Relaxed) + 100) };
    }
}

/// The probe allows the page's use when that faults, and steps over any other instruction that does.
fn faults() {
    // SAFETY: nothing else uses the page, and the code that is put there follows the C convention.
    unsafe {
        (SCRATCH_VADDR as *mut u64).write_volatile(CODE);
        report!("new code returns {}", core::mem::transmute::<u64, extern "C" fn() -> u64>(SCRATCH_VADDR)());
        asm!("udf #1", "brk #2", "svc #0", in("x7") 0);
    }
}

/// What Linux lets a program do, and a kernel may not.
fn instructions() {
    macro_rules! attempt {
        ($($instruction:literal),*) => {$(
            ATTEMPTING.store(true, Relaxed);
            // SAFETY: each changes at most x0 and the scratch page.
            unsafe { asm!($instruction, inout("x0") SCRATCH_VADDR => _, in("x1") SCRATCH_VADDR | 1 << 56) };
            report!("{}: {}", $instruction, if ATTEMPTING.swap(false, Relaxed) { "runs" } else { "faults" });
        )*};
    }
    attempt!("mrs x0, cntvct_el0", "mrs x0, ctr_el0", "mrs x0, midr_el1", "mrs x0, dczid_el0");
    attempt!("dc zva, x0", "dc cvau, x0", "ic ivau, x0", "ldr x0, [x1]");
}
