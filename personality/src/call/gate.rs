//! The personality's side of the gate: puts it in each process, and moves threads into it and out of it.

use quoll_personality_logic::ReadAt;
use quoll_personality_logic::elf::Program;
use quoll_protocol::gate::{
    Action, GATE, Layout, SIGNAL_MARK, SIGNAL_MARK_CODE, STUB_BYTES, STUB_RETURN, STUB_TAIL, THREAD_PAGES, TIME_PAGE,
    branch_distance,
};
use quoll_sel4::UserContext;

use crate::kernel::Late;
use crate::memory::{Access, AddressSpace, Backing, Flags, Pages, Region, page_end};
use crate::prelude::*;
use crate::process::urgency;
use crate::{fs, time};

const PATH: &[u8] = b"/system/lib/gate.so";

struct Gate {
    pages: Rc<Pages>,
    /// The address of the layout, to which its places are relative.
    base: u64,
    layout: Layout,
}

static THE_GATE: Late<Gate> = Late::new();

pub fn init() {
    let file = fs::system_file(PATH).expect("the root file system has no gate");
    let program = Program::parse(&*file).expect("the gate is a program");
    let bytes = page_end(program.span().end);
    assert!(GATE + bytes <= THREAD_PAGES, "the gate is too large");
    // It is a copy, so that nothing done to the file can change it.
    let pages = Pages::zeroed(bytes);
    let mut page = [0; PAGE_BYTES as usize];
    for offset in (0..bytes).step_by(page.len()) {
        let count = file.read_at(offset, &mut page);
        pages.frame(offset).expect("there is memory at start-up").bytes().write(&page[..count]);
    }
    let time_frame = time::page().frame(0).expect("the time page has its frame");
    time_frame.bytes().skip((SIGNAL_MARK - TIME_PAGE) as usize).write(SIGNAL_MARK_CODE.as_bytes());
    let mut layout = [0; size_of::<Layout>()];
    pages.read_at(program.entry, &mut layout);
    THE_GATE.init(Gate { pages: Rc::new(pages), base: GATE + program.entry, layout: zerocopy::transmute!(layout) });
}

pub(super) fn place(choose: fn(&Layout) -> u32) -> u64 {
    THE_GATE.base + u64::from(choose(&THE_GATE.layout))
}

fn handler_return() -> u64 {
    place(|layout| layout.handler_return)
}

pub fn map_into(space: &AddressSpace) {
    for (start, pages, access) in
        [(TIME_PAGE, time::page(), Access::READ), (GATE, &THE_GATE.pages, Access::READ_EXECUTE)]
    {
        let mut backing = Backing::new(pages.clone(), 0, None);
        backing.base = start;
        let region = Region { access, flags: Flags::SHARED | Flags::NEVER_WRITABLE, backing: Some(backing) };
        space.map_system(start..start + pages.size(), region);
    }
}

/// Where a thread is on its way through a system call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Whereabouts {
    Program,
    /// At the first instruction of a stub, which has changed nothing yet.
    StubStart,
    /// It will look at `attention`.
    Entering,
    /// It has looked at `attention`, and its page still holds what it needs.
    Leaving,
}

fn is_stub(space: &AddressSpace, address: u64) -> bool {
    space.flags_at(address).contains(Flags::STUBS)
}

pub(super) fn is_in_shortcut(thread: &Thread, pc: u64) -> bool {
    thread.page().shortcut.is_inside.get() != 0 && (GATE..THREAD_PAGES).contains(&pc)
}

pub(super) fn whereabouts(thread: &Thread, pc: u64) -> Whereabouts {
    match pc % STUB_BYTES {
        _ if is_in_shortcut(thread, pc) => Whereabouts::Entering,
        _ if (handler_return()..place(|layout| layout.leave)).contains(&pc) => Whereabouts::Entering,
        _ if (place(|layout| layout.leave)..place(|layout| layout.end)).contains(&pc) => Whereabouts::Leaving,
        _ if !is_stub(&thread.space(), pc) => Whereabouts::Program,
        0 => Whereabouts::StubStart,
        1..STUB_TAIL => Whereabouts::Entering,
        _ => Whereabouts::Leaving,
    }
}

/// Puts in the thread's page what the gate would have.
fn capture(thread: &Thread, registers: &UserContext) {
    let page = thread.page();
    page.x.iter().zip(registers.x).for_each(|(word, value)| word.set(value));
    page.x16.set(registers.x[16]);
    page.x30.set(registers.x[30]);
    page.sp.set(registers.sp);
    page.pc.set(registers.pc);
    page.resume.set(place(|layout| layout.leave_by_trap));
}

/// Sends a thread that is not asleep to the gate, from where it will call for attention.
pub(super) fn divert(thread: &Thread) {
    if thread.schedule.is_urgent() {
        // It must not run between the reading of its registers and the writing.
        urgency::raise();
    }
    thread.page().attention.set(1);
    if thread.page().deadline_ns.get() != 0 {
        thread.context.wake();
    }
    let mut registers = thread.context.registers(false);
    if is_in_shortcut(thread, registers.pc) {
        return super::direct::interrupt_shortcut(thread, registers);
    }
    super::direct::before_diversion(thread, &mut registers);
    match whereabouts(thread, registers.pc) {
        Whereabouts::Entering | Whereabouts::StubStart => return,
        Whereabouts::Leaving => {}
        Whereabouts::Program => capture(thread, &registers),
    }
    // Resuming withdraws a fault that it may have waiting. The caller is resumed by the reply.
    thread.context.jump(place(|layout| layout.leave), !super::is_caller(thread));
}

/// Sends the caller, which trapped instead of making a system call, to make it through the gate.
pub(super) fn call_from_trap(thread: &Thread, at: Whereabouts) {
    let registers = thread.context.registers(false);
    capture(thread, &registers);
    match at {
        Whereabouts::StubStart => thread.page().resume.set(registers.pc + STUB_TAIL),
        _ => thread.page().pc.set(registers.pc.wrapping_add(4)),
    }
    thread.context.jump(place(|layout| layout.call), false);
}

/// If the caller's fault was at the gate's use of a call's argument, leaves the error to the ordinary call.
pub(super) fn give_up_argument(thread: &Thread, pc: u64) -> bool {
    let next = match pc {
        _ if pc == place(|layout| layout.read_time) => place(|layout| layout.call_personality),
        _ if is_in_shortcut(thread, pc) => place(|layout| layout.shortcut_give_up),
        _ => return false,
    };
    thread.context.jump(next, false);
    true
}

/// Sends the caller, which has returned from a signal handler, to call `rt_sigreturn`.
pub(super) fn return_from_handler(thread: &Thread) {
    thread.context.jump(handler_return(), false);
}

fn branch_target(space: &AddressSpace, at: u64) -> Option<u64> {
    Some(at.wrapping_add_signed(branch_distance(space.read(UserAddr(at)).ok()?)?))
}

/// Where the program of a thread that is in the gate goes on.
pub fn program_counter(thread: &Thread) -> u64 {
    match thread.page().resume.get() {
        GATE.. => thread.page().pc.get(),
        tail => branch_target(&thread.space(), tail.wrapping_add(STUB_RETURN - STUB_TAIL)).unwrap_or(0),
    }
}

/// Has the thread leave the gate for `pc` with all its registers.
pub fn leave_to(thread: &Thread, pc: u64) {
    let space = thread.space();
    let stub =
        branch_target(&space, pc.wrapping_sub(4)).filter(|&stub| stub % STUB_BYTES == 0 && is_stub(&space, stub));
    thread.page().pc.set(pc);
    thread.page().resume.set(stub.map_or(place(|layout| layout.leave_by_trap), |stub| stub + STUB_TAIL));
}

/// Has the thread leave the gate for a function, which may find anything in x16.
pub fn leave_to_function(thread: &Thread, pc: u64) {
    thread.page().pc.set(pc);
    thread.page().resume.set(place(|layout| layout.leave_by_jump));
}

/// Sets a thread that is new, or is the caller, to the beginning of a program.
pub fn start_program(thread: &Thread, pc: u64, sp: u64) {
    let page = thread.page();
    page.x.iter().chain(&page.fpu).chain([&page.x16, &page.x30]).for_each(|word| word.set(0));
    page.sp.set(sp);
    page.enter.set(place(|layout| layout.enter));
    leave_to_function(thread, pc);
    let is_caller = super::is_caller(thread);
    let registers = UserContext { sp, pc: place(|layout| layout.start), ..UserContext::default() };
    thread.context.set_registers(registers, !is_caller);
    if is_caller {
        thread.call.action.set(Some(Action::Return));
    }
}

/// Starts `child` as if it were returning 0 from the call that `parent` is in.
pub fn start_copy(parent: &Thread, child: &Thread, stack: Option<UserAddr>, tls: Option<u64>) {
    let (from, to) = (parent.page(), child.page());
    to.x.iter().zip(&from.x).chain(to.fpu.iter().zip(&from.fpu)).for_each(|(to, from)| to.set(from.get()));
    for (to, from) in [(&to.x16, &from.x16), (&to.x30, &from.x30), (&to.resume, &from.resume), (&to.pc, &from.pc)] {
        to.set(from.get());
    }
    to.x[0].set(0);
    to.enter.set(place(|layout| layout.enter));
    let mut registers = parent.context.registers(false);
    registers.sp = stack.map_or(registers.sp, |stack| stack.0);
    registers.tpidr = tls.unwrap_or(registers.tpidr);
    registers.pc = place(|layout| layout.start);
    to.sp.set(registers.sp);
    child.context.set_registers(registers, false);
    super::birth::start(parent, child);
}
