//! The fast paths of allocation, the barrier, the poll, locks and type tests. `quoll_heap::fast_paths` describes the
//! first three.

use quoll_heap::fast_paths;

use super::Emitter;
use super::assembler::{Extend, Indexing, Jump, Label, Reg, SCRATCH, SCRATCH2, THREAD, ZERO, logical_immediate, op};
use super::edges::Operand;
use super::slow::{Barrier, Slow};
use crate::SlowPath;
use crate::ir::{Cond, Kind, Null, Type, Value};
use crate::runtime::{ClassRef, TypeTest};

const LOCK_WORD_OFFSET: i64 = 4;
pub const LENGTH_OFFSET: u32 = 8;

fn class_operand(class: ClassRef) -> Operand {
    Operand::Constant(class.0.get().into())
}

impl Emitter<'_, '_> {
    /// Takes a cell from the run at `run` bytes from the thread, and writes its header.
    fn emit_bump(&mut self, d: Reg, class: ClassRef, (run, cell_bytes): (u32, u32), slow: Label) {
        self.asm.pair(true, false, [d, SCRATCH2], THREAD, run as i32, Indexing::Offset);
        self.asm.add_immediate(false, SCRATCH, d, cell_bytes.into());
        self.asm.compare(false, SCRATCH, SCRATCH2);
        self.asm.jump_if(Jump::on(Cond::Hi), slow);
        self.asm.store(Kind::Word, SCRATCH, THREAD, run);
        self.emit_header(d, class);
    }

    fn emit_header(&mut self, d: Reg, class: ClassRef) {
        self.asm.constant(SCRATCH, class.0.get().into(), false);
        self.asm.load(Kind::Word, SCRATCH2, THREAD, fast_paths::HEADER_OFFSET + 4);
        self.asm.pair(false, false, [SCRATCH, SCRATCH2], d, 0, Indexing::Offset);
    }

    pub fn emit_new(&mut self, node: Value, class: ClassRef) {
        let d = self.define_early(node);
        let (slow, resume) = self.slow_path(node, SlowPath::New, &[class_operand(class)], Some(d));
        match fast_paths::run(self.graph.runtime.class(class).size_bytes) {
            Some(run) => self.emit_bump(d, class, run, slow),
            None => self.asm.jump(slow),
        }
        self.asm.bind(resume);
    }

    pub fn emit_new_array(&mut self, node: Value, class: ClassRef, kind: Kind) {
        let constant = self.graph.bits(self.graph[node].args[0]).filter(|length| (0..0x1000).contains(length));
        let length = self.read(self.graph[node].args[0]);
        let (d, run) = (self.define_early(node), self.temporary(Type::Int));
        let (slow, resume) =
            self.slow_path(node, SlowPath::NewArray, &[class_operand(class), Operand::Register(length)], Some(d));
        match constant.map(|length| fast_paths::run(kind.data_offset() + ((length as u32) << kind.size_shift()))) {
            Some(Some(run)) => self.emit_bump(d, class, run, slow),
            Some(None) => self.asm.jump(slow),
            None => {
                let asm = &mut self.asm;
                asm.compare_immediate(
                    false,
                    length,
                    ((fast_paths::FINE_BYTES as u32 - kind.data_offset()) >> kind.size_shift()).into(),
                );
                asm.jump_if(Jump::on(Cond::Hi), slow);
                // The run's offset is 8 less than the size of its cells.
                let mut bytes = length;
                if kind.size_shift() > 0 {
                    asm.shift(0, false, SCRATCH, length, kind.size_shift());
                    bytes = SCRATCH;
                }
                asm.add_immediate(false, SCRATCH, bytes, (kind.data_offset() + 7).into());
                asm.logical(op::AND, false, SCRATCH, SCRATCH, logical_immediate(!7, false).unwrap_or_default());
                asm.integer(op::ADD, true, run, THREAD, SCRATCH);
                asm.pair(true, false, [d, SCRATCH2], run, -8, Indexing::Before);
                asm.integer(op::ADD, false, SCRATCH, d, SCRATCH);
                asm.compare(false, SCRATCH, SCRATCH2);
                asm.jump_if(Jump::on(Cond::Hi), slow);
                asm.store(Kind::Word, SCRATCH, run, 0);
                self.emit_header(d, class);
            }
        }
        self.asm.store(Kind::Word, length, d, LENGTH_OFFSET);
        self.asm.bind(resume);
    }

    pub fn emit_barrier(&mut self, node: Value, offset: u32, shift: u8) {
        let args = &self.graph[node].args;
        let (object, slot) = (self.read(args[0]), self.temporary(Type::Int));
        let (index, value) = (self.locate(args[1]), self.locate(args[2]));
        let (label, resume) = (self.asm.label(), self.asm.label());
        self.catch_fault(node);
        self.asm.load(Kind::Boolean, SCRATCH, object, fast_paths::OBJECT_STAMP_OFFSET);
        self.asm.load(Kind::Boolean, SCRATCH2, THREAD, fast_paths::STAMP_OFFSET);
        self.asm.compare(false, SCRATCH, SCRATCH2);
        self.asm.jump_if(Jump::on(Cond::Ne), label);
        self.asm.bind(resume);
        let live = self.registers.used;
        self.slow.push(Slow::Barrier(Barrier { label, resume, object, slot, index, value, offset, shift, live }));
    }

    pub fn emit_poll(&mut self, node: Value) {
        let (slow, resume) = self.slow_path(node, SlowPath::Poll, &[], None);
        self.asm.load(Kind::Boolean, SCRATCH, THREAD, fast_paths::POLL_OFFSET);
        self.asm.jump_if(Jump::if_zero(SCRATCH, false).negated(), slow);
        self.asm.bind(resume);
    }

    /// Takes a free thin lock, or frees one that is held once.
    pub fn emit_lock(&mut self, node: Value, locks: bool) {
        let (object, seen) = (self.read(self.graph[node].args[0]), self.temporary(Type::Int));
        let path = if locks { SlowPath::Lock } else { SlowPath::Unlock };
        let (slow, resume) = self.slow_path(node, path, &[Operand::Register(object)], None);
        let (asm, is_set) = (&mut self.asm, Jump::if_zero(seen, false).negated());
        asm.add_immediate(true, SCRATCH, object, LOCK_WORD_OFFSET);
        asm.load(Kind::Char, SCRATCH2, THREAD, self.layout.lock_word_offset);
        if locks {
            asm.atomic(op::LDAXR, Kind::Char, seen, SCRATCH, 0);
            asm.jump_if(is_set, slow);
            asm.atomic(op::STXR, Kind::Char, SCRATCH2, SCRATCH, seen);
        } else {
            asm.atomic(op::LDXR, Kind::Char, seen, SCRATCH, 0);
            asm.compare(false, seen, SCRATCH2);
            asm.jump_if(Jump::on(Cond::Ne), slow);
            asm.atomic(op::STLXR, Kind::Char, ZERO, SCRATCH, seen);
        }
        asm.jump_if(is_set, slow);
        asm.bind(resume);
    }

    /// Has the runtime test `object` against the class that the slow path finds in `class`.
    fn ask_subtype(&mut self, object: Reg, class: Operand, yes: Label, no: Label) -> Label {
        let label = self.asm.label();
        self.slow.push(Slow::Subtype { label, object, class, yes, no, live: self.registers.used | self.pinned });
        label
    }

    /// As [`Self::emit_test`].
    pub fn emit_type_test(&mut self, object: Reg, class: ClassRef, null: Null, yes: Label, no: Label) -> Jump {
        if null != Null::Impossible {
            self.asm.jump_if(Jump::if_zero(object, false), if null == Null::Passes { yes } else { no });
        }
        self.asm.load(Kind::Word, SCRATCH, object, 0);
        match self.graph.runtime.type_test(class) {
            TypeTest::Exact => {}
            TypeTest::Display(offset) => self.asm.load(Kind::Word, SCRATCH, SCRATCH, offset),
            TypeTest::Table(offset) => {
                let ask = self.ask_subtype(object, class_operand(class), yes, no);
                self.asm.load(Kind::Word, SCRATCH, SCRATCH, self.layout.dispatch_offset);
                self.asm.load(Kind::Word, SCRATCH, SCRATCH, offset);
                self.asm.compare_immediate(false, SCRATCH, 1);
                self.asm.jump_if(Jump::on(Cond::Lo), ask);
                return Jump::on(Cond::Eq);
            }
            TypeTest::Ask => {
                let ask = self.ask_subtype(object, class_operand(class), yes, no);
                self.asm.jump(ask);
            }
        }
        self.asm.compare_immediate(false, SCRATCH, (class.0.get() as i32).into());
        Jump::on(Cond::Eq)
    }

    pub fn emit_store_check(&mut self, node: Value) {
        let args = &self.graph[node].args;
        let (array, value, component) = (self.read(args[0]), self.read(args[1]), self.temporary(Type::Int));
        let (passed, failed) = (self.asm.label(), self.exit_label(node));
        let ask = self.ask_subtype(value, Operand::Register(component), passed, failed);
        let (asm, layout) = (&mut self.asm, self.layout);
        asm.jump_if(Jump::if_zero(value, false), passed);
        asm.load(Kind::Word, component, array, 0);
        asm.load(Kind::Wide, component, component, layout.component_offset);
        asm.load(Kind::Word, SCRATCH, value, 0);
        asm.compare(false, SCRATCH, component);
        asm.jump_if(Jump::on(Cond::Eq), passed);
        asm.load(Kind::Word, SCRATCH2, component, layout.display_index_offset);
        asm.extended(op::ADD, [SCRATCH, SCRATCH, SCRATCH2], Extend::Uxtw, 2);
        asm.load(Kind::Word, SCRATCH, SCRATCH, layout.display_offset);
        asm.compare(false, SCRATCH, component);
        asm.jump_if(Jump::on(Cond::Ne), ask);
        asm.bind(passed);
    }
}
