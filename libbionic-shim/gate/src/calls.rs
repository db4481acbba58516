//! The way from a stub to the personality and back.
//!
//! It may use x0 to x8, x16 and x30, which are in the thread's page, and must never change the condition flags.

use core::mem::offset_of;

use quoll_protocol::direct;
use quoll_protocol::gate::{self, Action, ThreadPage, frame};
use quoll_protocol::timer;
use quoll_sel4::{MessageInfo, abi};

const fn reply_bit(action: Action) -> u32 {
    MessageInfo::new(action as u64, 0, 0).0.trailing_zeros()
}

core::arch::global_asm!(
    include_str!("signals.s"),
    include_str!("calls.s"),
    include_str!("direct.s"),
    WRITE_READ = sym crate::shortcut::write_read,
    SHORTCUT_DESCRIPTOR = const offset_of!(ThreadPage, shortcut.descriptor),
    SHORTCUT_X = const offset_of!(ThreadPage, shortcut.x),
    YIELD_BIT = const reply_bit(Action::Yield),
    SERVING = const offset_of!(ThreadPage, serving),
    TAKEN_OVER = const offset_of!(ThreadPage, taken_over),
    ACCEPTED = const gate::ACCEPTED,
RECALLED = const offset_of!(ThreadPage, recalled),
CALLED_TAKEN_OVER = const direct::called::TAKEN_OVER,
SLEEPS = const offset_of!(ThreadPage, sleeps),
SERVED_TAKEN_OVER = const direct::served::TAKEN_OVER,
    PORT = const direct::PORT_SLOT,
    REPLY = const direct::REPLY_SLOT,
    MCS = const abi::MCS as u8,
    SYS_REPLY_RECV = const abi::SYS_REPLY_RECV,
    X8 = const offset_of!(ThreadPage, x) + 64,
    SP = const offset_of!(ThreadPage, sp),
    X16 = const offset_of!(ThreadPage, x16),
    X30 = const offset_of!(ThreadPage, x30),
    RESUME = const offset_of!(ThreadPage, resume),
    PC = const offset_of!(ThreadPage, pc),
    ATTENTION = const offset_of!(ThreadPage, attention),
    URGENT = const offset_of!(ThreadPage, urgent),
    DEADLINE = const offset_of!(ThreadPage, deadline_ns),
    SLEEPS_DIRECTLY_BIT = const gate::SLEEPS_DIRECTLY.ilog2(),
    TIME_PAGE = const gate::TIME_PAGE,
    TIMER = const gate::TIMER_SLOT,
    SLEEP_INFO = const MessageInfo::new(timer::SLEEP, 0, 1).0,
    ANSWERS = const offset_of!(ThreadPage, answers),
    FPU = const offset_of!(ThreadPage, fpu),
    SIGNAL_MASK = const offset_of!(ThreadPage, signal_mask),
    QUIET_SIGNALS = const offset_of!(ThreadPage, quiet_signals),
    RETURN_FRAME = const offset_of!(ThreadPage, handler_return.frame),
    RETURN_PC = const offset_of!(ThreadPage, handler_return.pc),
    RETURN_RESUME = const offset_of!(ThreadPage, handler_return.resume),
    RETURN_STACK = const offset_of!(ThreadPage, handler_return.stack),
    FRAME_STACK = const frame::STACK,
    FRAME_MASK = const frame::MASK,
    FRAME_SP = const frame::SP,
    FRAME_PC = const frame::PC,
    FPU_HEAD = const frame::FPU_HEAD[0] as u64 | (frame::FPU_HEAD[1] as u64) << 32,
    FIRST_ANSWERED = const gate::FIRST_ANSWERED_CALL,
    FRAME_X = const frame::X,
    FRAME_PSTATE = const frame::PSTATE,
    FRAME_FPU = const frame::FPU,
    FRAME_RECORD = const frame::RECORD,
    ENDPOINT = const gate::ENDPOINT_SLOT,
    WAKE = const gate::WAKE_SLOT,
    CALL_INFO = const MessageInfo::new(gate::CALL_LABEL, 0, 0).0,
    ATTENTION_INFO = const MessageInfo::new(gate::ATTENTION_LABEL, 0, 0).0,
    ENTER_HANDLER_BIT = const reply_bit(Action::EnterHandler),
    LEAVE_HANDLER_BIT = const reply_bit(Action::LeaveHandler),
    RETURN_TRAP = const gate::RETURN_TRAP,
    SYS_CALL = const abi::SYS_CALL,
    SYS_WAIT = const abi::SYS_WAIT,
    SYS_YIELD = const abi::SYS_YIELD,
);
