//! The stubs between compiled code and the runtime.
//!
//! Each stub that calls the runtime first records the stack pointer and the return address in the thread. The function
//! returns a value in `x0`, and in `x1` either 0 or an address at which to go on, with the stack pointer that is then
//! in the thread. That is how frames are popped: compiled code expects no register to survive a call.

use alloc::vec::Vec;

use super::assembler::{
    self, Assembler, FIRST_FLOAT, FP, Indexing, Jump, LR, Label, Reg, SCRATCH, SCRATCH2, SP, THREAD, ZERO, op,
};
use crate::ir::Kind;
use crate::{Compiled, Frame, MAX_ARGUMENTS, MethodRef, Reason, Site, Unwind};

/// The registers of compiled code as a slow path saves them. From 32 on they are the floating-point ones.
pub type SavedRegisters = [u64; 64];
pub type Arguments = [u64; MAX_ARGUMENTS];

/// What compiled code needs of the runtime. The operands are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum SlowPath {
    /// To go on in the interpreter.
    Exit,
    Poll,
    /// A poll, or the stack is full.
    Prologue,
    /// The class.
    New,
    /// The class and the length.
    NewArray,
    /// The object.
    Lock,
    /// The object.
    Unlock,
}

const CLEARED_STACK_BYTES: usize = 2048;
const SLOW_PATHS: usize = SlowPath::Unlock as usize + 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stub {
    /// Calls the [`crate::Helper`] in `x16`.
    Helper,
    /// Takes its operands in `x16` and `x17`, returns its result in `x16`, and keeps all other registers.
    Slow { path: SlowPath, saves_floats: bool },
}

/// The offsets count words.
pub struct Stubs {
    pub words: Vec<u32>,
    /// A C function of the thread, the code to call and its [`Arguments`].
    pub enter: u32,
    /// Where that call returns to.
    pub enter_return: u32,
    /// Each is an entry for methods, and calls its function with the thread, `x16` and the [`Arguments`].
    pub bridges: [u32; 2],
    /// An address to go on at, with a [`crate::Helper`] as the value. It calls that as if from the thread's exit.
    pub call_from_exit: u32,
    helper: u32,
    slow: [[u32; SLOW_PATHS]; 2],
}

struct Writer {
    asm: Assembler,
    exit_offset: u32,
    clears_stack: bool,
    /// Goes on at `x1`.
    resume: Label,
}

impl Writer {
    fn pairs(&mut self, is_load: bool, registers: core::ops::Range<Reg>, base: Reg, offset: i32) {
        for (first, offset) in registers.step_by(2).zip((offset..).step_by(16)) {
            self.asm.pair(is_load, true, [first, first + 1], base, offset, Indexing::Offset);
        }
    }

    /// Calls `function` with the thread as its first argument. The stub has pushed `frame_bytes`.
    fn call_runtime(&mut self, function: Option<usize>, frame_bytes: i32) {
        self.asm.add_immediate(true, 0, SP, frame_bytes.into());
        self.asm.store(Kind::Wide, 0, THREAD, self.exit_offset);
        self.asm.store(Kind::Wide, LR, THREAD, self.exit_offset + 8);
        self.asm.copy(0, THREAD, true);
        function.into_iter().for_each(|function| self.asm.constant(SCRATCH, function as i64, true));
        self.asm.through(op::BLR, SCRATCH);
        self.asm.jump_if(Jump::if_zero(1, true).negated(), self.resume);
    }

    /// The runtime would save these on the stack, where the collector would find what they last held.
    fn clear_registers(&mut self) {
        (19..THREAD).for_each(|reg| self.asm.constant(reg, 0, false));
        if self.clears_stack {
            self.asm.add_immediate(true, SCRATCH2, SP, 0);
            (0..CLEARED_STACK_BYTES / 16)
                .for_each(|_| self.asm.pair(false, true, [ZERO; 2], SCRATCH2, -16, Indexing::Before));
        }
    }

    fn push_frame(&mut self, frame_bytes: i32) -> u32 {
        let start = self.asm.here();
        self.asm.pair(false, true, [FP, LR], SP, -frame_bytes, Indexing::Before);
        start
    }

    fn pop_frame(&mut self, frame_bytes: i32) {
        self.asm.pair(true, true, [FP, LR], SP, frame_bytes, Indexing::After);
        self.asm.word(op::RET);
    }

    fn enter(&mut self) -> [u32; 2] {
        let preserved = |this: &mut Self, is_load| {
            this.pairs(is_load, 19..29, SP, 16);
            this.pairs(is_load, FIRST_FLOAT + 8..FIRST_FLOAT + 16, SP, 96);
        };
        let start = self.push_frame(160);
        preserved(self, false);
        for (to, from) in [(THREAD, 0), (SCRATCH2, 1), (SCRATCH, 2)] {
            self.asm.copy(to, from, true);
        }
        self.pairs(true, 0..MAX_ARGUMENTS as Reg, SCRATCH, 0);
        self.asm.through(op::BLR, SCRATCH2);
        let returned = self.asm.here();
        preserved(self, true);
        self.pop_frame(160);
        [start, returned]
    }

    fn bridge(&mut self, function: usize) -> u32 {
        let frame_bytes = 16 + size_of::<Arguments>() as i32;
        let start = self.push_frame(frame_bytes);
        self.pairs(false, 0..MAX_ARGUMENTS as Reg, SP, 16);
        self.asm.copy(1, SCRATCH, true);
        self.asm.add_immediate(true, 2, SP, 16);
        self.clear_registers();
        self.call_runtime(Some(function), frame_bytes);
        self.pop_frame(frame_bytes);
        start
    }

    fn slow(&mut self, function: usize, saves_floats: bool) -> [u32; SLOW_PATHS] {
        let frame_bytes = if saves_floats { 512 } else { 256 };
        let common = self.asm.label();
        let starts = core::array::from_fn(|path| {
            let start = self.asm.here();
            self.asm.pair(false, true, [0, 1], SP, -frame_bytes, Indexing::Before);
            self.asm.constant(1, path as i64, false);
            self.asm.jump(common);
            start
        });
        let floats = FIRST_FLOAT..if saves_floats { 64 } else { 0 };
        self.asm.bind(common);
        // Every slot is written, so that none keeps a reference of an earlier call alive.
        self.pairs(false, 2..32, SP, 16);
        self.pairs(false, floats.clone(), SP, 256);
        self.asm.copy(2, SCRATCH, false);
        self.asm.copy(3, SCRATCH2, false);
        self.asm.add_immediate(true, 4, SP, 0);
        self.clear_registers();
        self.call_runtime(Some(function), frame_bytes);
        self.asm.copy(SCRATCH, 0, true);
        self.pairs(true, 19..29, SP, 8 * 19);
        self.pairs(true, floats, SP, 256);
        self.pairs(true, 0..16, SP, 0);
        self.asm.load(Kind::Wide, LR, SP, 8 * 30);
        self.asm.add_immediate(true, SP, SP, frame_bytes.into());
        self.asm.word(op::RET);
        starts
    }
}

impl Stubs {
    /// `slow_path` takes the thread, a [`SlowPath`], its two operands and the [`SavedRegisters`]. At `exit_offset`
    /// the thread has room for the stack pointer and the return address. With `clears_stack`, the runtime's frames start
    /// as zeros, so that their padding keeps no garbage alive.
    pub fn new(exit_offset: u32, slow_path: usize, bridges: [usize; 2], clears_stack: bool) -> Self {
        let mut asm = Assembler::with_capacity(512);
        let resume = asm.label_here();
        write_resume(&mut asm, exit_offset);
        let mut writer = Writer { asm, exit_offset, clears_stack, resume };
        let [enter, enter_return] = writer.enter();
        let bridges = bridges.map(|function| writer.bridge(function));
        let call_from_exit = writer.asm.here();
        writer.asm.load(Kind::Wide, LR, THREAD, exit_offset + 8);
        writer.asm.copy(SCRATCH, 0, true);
        let helper = writer.push_frame(16);
        writer.clear_registers();
        writer.call_runtime(None, 16);
        writer.pop_frame(16);
        let slow = [false, true].map(|saves_floats| writer.slow(slow_path, saves_floats));
        writer.asm.finish().expect("the stubs are short");
        Self { words: writer.asm.words, enter, enter_return, bridges, call_from_exit, helper, slow }
    }

    pub fn offset_of(&self, stub: Stub) -> u32 {
        match stub {
            Stub::Helper => self.helper,
            Stub::Slow { path, saves_floats } => self.slow[usize::from(saves_floats)][path as usize],
        }
    }
}

/// A `bl` at the word `from` that calls the word `to`.
pub fn call(from: u32, to: u32) -> u32 {
    assembler::branch(op::BL, i64::from(to) - i64::from(from))
}

/// Code for the word `start` that puts `method` in `x16`, and goes to the word `bridge`.
pub fn thunk(start: u32, method: u32, bridge: u32) -> Vec<u32> {
    let mut asm = Assembler::default();
    asm.constant(SCRATCH, (method & 0xffff).into(), false);
    asm.keep(SCRATCH, (method >> 16) as u16, 1);
    asm.word(assembler::branch(op::B, i64::from(bridge) - i64::from(start + 2)));
    asm.words
}

/// A C function that returns `value`.
pub fn returning(value: u16) -> Vec<u32> {
    let mut asm = Assembler::default();
    asm.constant(0, value.into(), false);
    asm.word(op::RET);
    asm.words
}

/// The entry of a native method, which has a frame like any compiled method. It calls `function` with the thread, the
/// arguments as the interpreter's words, and `context`. `is_wide` tells of each argument.
pub fn native(method: MethodRef, is_wide: &[bool], function: usize, context: u32, exit_offset: u32) -> Compiled {
    let mut asm = Assembler::with_capacity(32);
    let word_count = is_wide.iter().map(|&wide| 1 + u32::from(wide)).sum::<u32>();
    let (frame_bytes, mut offset) = (16 + (4 * word_count).next_multiple_of(16), 16);
    let (returned, resume) = (asm.label(), asm.label());
    asm.pair(false, true, [FP, LR], SP, -(frame_bytes as i32), Indexing::Before);
    for (reg, &wide) in (0..).zip(is_wide) {
        asm.store(if wide { Kind::Wide } else { Kind::Word }, reg, SP, offset);
        offset += if wide { 8 } else { 4 };
    }
    asm.add_immediate(true, 0, SP, 0);
    asm.refer(op::ADR | 1, returned);
    asm.store(Kind::Wide, 0, THREAD, exit_offset);
    asm.store(Kind::Wide, 1, THREAD, exit_offset + 8);
    asm.copy(0, THREAD, true);
    asm.add_immediate(true, 1, SP, 16);
    asm.constant(2, context.into(), false);
    asm.constant(SCRATCH, function as i64, true);
    asm.through(op::BLR, SCRATCH);
    asm.bind(returned);
    let site = Site {
        offset: asm.here(),
        frame: 0,
        pc: 0,
        reason: Reason::Pending,
        unwind: Unwind::Pop,
        slots: 0..0,
        live: u64::MAX,
        live_registers: u64::MAX,
    };
    asm.jump_if(Jump::if_zero(1, true).negated(), resume);
    asm.pair(true, true, [FP, LR], SP, frame_bytes as i32, Indexing::After);
    asm.word(op::RET);
    asm.bind(resume);
    write_resume(&mut asm, exit_offset);
    asm.finish().expect("the stub is short");
    let frames = alloc::vec![Frame { method, caller: 0, caller_pc: 0 }];
    Compiled { words: asm.words, frame_bytes, frames, sites: alloc::vec![site], ..Compiled::default() }
}

fn write_resume(asm: &mut Assembler, exit_offset: u32) {
    asm.load(Kind::Wide, SCRATCH, THREAD, exit_offset);
    asm.add_immediate(true, SP, SCRATCH, 0);
    asm.through(op::BR, 1);
}

/// The entry of a native method that a C function with the same arguments can stand in for.
pub fn jump(function: usize) -> Compiled {
    let mut asm = Assembler::default();
    asm.constant(SCRATCH, function as i64, true);
    asm.through(op::BR, SCRATCH);
    asm.finish().expect("the stub is short");
    Compiled { words: asm.words, ..Compiled::default() }
}
