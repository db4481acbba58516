//! Copies into arrays, where no barrier is needed. They are checked inline, and then done by `memmove`.

use quoll_dex::{ArrayData, Register};

use super::Builder;
use crate::ir::{Binary, Cond, Fence, Kind, Op, Target, Test, Type, Value};

/// An array that is not null, and an index in it.
pub type Start = (Value, Value);

impl Builder<'_> {
    fn address_of(&mut self, (array, index): Start, kind: Kind) -> Value {
        let offset = self.graph.compute_with(self.block, Binary::Shl, index, kind.size_shift().into());
        let element = self.graph.compute_binary(self.block, Binary::Add, array, offset);
        self.graph.compute_with(self.block, Binary::Add, element, kind.data_offset().into())
    }

    /// The heap is below 4 GiB, so every address and every size in it is an `Int`.
    fn move_bytes(&mut self, to: Value, from: Value, size_bytes: Value) -> Value {
        self.add(Op::Call(Target::Leaf(self.runtime.layout().move_bytes)), Type::Void, &[to, from, size_bytes])
    }

    /// The current instruction throws if a range is out of bounds. It reads `registers`.
    pub(super) fn copy_elements(
        &mut self,
        kind: Kind,
        from: Start,
        to: Start,
        count: Value,
        registers: &[Register],
    ) -> Value {
        let starts = self.graph.compute_binary(self.block, Binary::Or, from.1, to.1);
        let args = [self.graph.compute_binary(self.block, Binary::Or, starts, count), self.graph.int(0)];
        self.check(Test::Compare(Cond::Ge), &args, registers);
        for (array, start) in [from, to] {
            let (end, length) = (
                self.graph.compute_binary(self.block, Binary::Add, start, count),
                self.compute(Op::Length, Type::Int, &[array]),
            );
            self.check(Test::Compare(Cond::Ls), &[end, length], registers);
        }
        let [from, to] = [from, to].map(|start| self.address_of(start, kind));
        let size_bytes = self.graph.compute_with(self.block, Binary::Shl, count, kind.size_shift().into());
        self.move_bytes(to, from, size_bytes)
    }

    /// A new array needs no barrier, so references are copied in the same way.
    pub(super) fn clone_array(&mut self, array: Value) -> Option<Value> {
        let class = self.known(array).exact_class().filter(|&class| self.runtime.class(class).element != 0)?;
        let (kind, length, zero) =
            (self.element_kind(class), self.compute(Op::Length, Type::Int, &[array]), self.graph.int(0));
        let copy = self.allocate_array(class, length);
        let [from, to] = [array, copy].map(|array| self.address_of((array, zero), kind));
        let size_bytes = self.graph.compute_with(self.block, Binary::Shl, length, kind.size_shift().into());
        self.move_bytes(to, from, size_bytes);
        self.add(Op::Fence(Fence::Publish), Type::Void, &[copy]);
        Some(copy)
    }

    pub(super) fn fill_array(&mut self, register: Register, data: ArrayData<'static>) {
        let array = self.get_non_null(register);
        let args = [self.compute(Op::Length, Type::Int, &[array]), self.graph.int(data.count as i32)];
        self.check(Test::Compare(Cond::Hs), &args, &[register]);
        let kind = if data.element_bytes == 8 { Kind::Wide } else { Kind::Byte };
        let to = self.graph.compute_with(self.block, Binary::Add, array, kind.data_offset().into());
        let from = self.graph.constant(Type::Long, data.bytes().as_ptr() as i64);
        let size_bytes = self.graph.int(data.bytes().len() as i32);
        self.move_bytes(to, from, size_bytes);
    }
}
