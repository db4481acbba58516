//! Arithmetic, comparisons and conversions.

use super::Emitter;
use super::assembler::{Assembler, Extend, FIRST_FLOAT, Reg, SCRATCH, ZERO, logical_immediate, op};
use crate::ir::{Binary, Cond, Graph, Op, Test, Type, Unary, Value};

fn opcode_of(op: Binary) -> u32 {
    match op {
        Binary::Sub => op::SUB,
        Binary::And => op::AND,
        Binary::Or => op::ORR,
        Binary::Xor => op::EOR,
        _ => op::ADD,
    }
}

fn shift_of(op: Binary) -> u32 {
    match op {
        Binary::Shl => 0,
        Binary::Ushr => 1,
        Binary::Shr => 2,
        _ => 3,
    }
}

/// A multiplier that is one more than a power of two takes one addition.
fn shift_for_multiplier(bits: i64) -> Option<u32> {
    (bits > 2 && (bits - 1).count_ones() == 1).then(|| (bits - 1).trailing_zeros())
}

/// Whether the node's operand of this index, which is a constant with these bits, has to be loaded into a register.
pub fn needs_register(graph: &Graph, node: Value, index: usize, bits: i64) -> bool {
    let ty = graph[graph[node].args[index]].ty;
    let is_logical = || logical_immediate(bits, ty.is_wide()).is_some();
    match (graph[node].op, index) {
        (Op::Branch(test) | Op::Check(test) | Op::Set(test) | Op::Select(test), 1) => match test {
            _ if ty.is_float() => bits != 0,
            Test::Bits(_) => !is_logical(),
            _ => !Assembler::is_short(bits),
        },
        (Op::Order { .. }, 1) => {
            if ty.is_float() {
                bits != 0
            } else {
                !Assembler::is_short(bits)
            }
        }
        (Op::Store(_), 1) | (Op::StoreElement(_), 2) => bits != 0,
        (Op::Binary(_) | Op::Select(_), _) if ty.is_float() => true,
        (Op::Select(_), 2 | 3) => bits != 0,
        (Op::Binary(op), 1) => match op {
            Binary::Add => !Assembler::is_short(bits),
            Binary::And | Binary::Or | Binary::Xor => !is_logical(),
            Binary::Mul => shift_for_multiplier(bits).is_none(),
            _ => !op.is_shift(),
        },
        (
            Op::Binary(_) | Op::MultiplyAdd(_) | Op::Shifted { .. } | Op::Extended(_) | Op::Branch(_) | Op::Check(_),
            _,
        ) => true,
        (Op::Load(_) | Op::Store(_) | Op::LoadElement(_) | Op::StoreElement(_) | Op::Barrier { .. }, 0) => true,
        _ => false,
    }
}

impl Emitter<'_, '_> {
    /// The node's second operand, if the instruction can hold it.
    pub fn immediate(&self, node: Value) -> Option<i64> {
        self.graph.bits(self.graph[node].args[1]).filter(|&bits| !needs_register(self.graph, node, 1, bits))
    }

    pub fn emit_binary(&mut self, node: Value, op: Binary) {
        let (args, ty) = (&self.graph[node].args, self.graph[node].ty);
        let (a, wide) = (self.read(args[0]), ty.is_wide());
        if let Some(bits) = self.immediate(node) {
            let d = self.define(node);
            return match op {
                Binary::Add => self.asm.add_immediate(wide, d, a, bits),
                Binary::Mul => {
                    self.asm.shifted(op::ADD, wide, [d, a, a], 0, shift_for_multiplier(bits).unwrap_or_default())
                }
                _ if op.is_shift() => self.asm.shift(shift_of(op), wide, d, a, bits as u32),
                _ => self.asm.logical(opcode_of(op), wide, d, a, logical_immediate(bits, wide).unwrap_or_default()),
            };
        }
        let (b, d) = (self.read(args[1]), self.define(node));
        if ty.is_float() {
            let opcode = match op {
                Binary::Add => op::FADD,
                Binary::Sub => op::FSUB,
                Binary::Mul => op::FMUL,
                Binary::Min => op::FMIN,
                Binary::Max => op::FMAX,
                _ => op::FDIV,
            };
            return self.asm.float(opcode, wide, d, a, b);
        }
        match op {
            Binary::Mul => self.asm.integer(op::MADD | u32::from(ZERO) << 10, wide, d, a, b),
            Binary::Div => self.asm.integer(op::SDIV, wide, d, a, b),
            Binary::Rem => {
                self.asm.integer(op::SDIV, wide, SCRATCH, a, b);
                self.asm.integer(op::MSUB | u32::from(a) << 10, wide, d, SCRATCH, b);
            }
            _ if op.is_shift() => self.asm.integer(op::LSLV | shift_of(op) << 10, wide, d, a, b),
            _ => self.asm.integer(opcode_of(op), wide, d, a, b),
        }
    }

    pub fn emit_combined(&mut self, node: Value) {
        let (graph, mut registers) = (self.graph, [0; 3]);
        graph[node].args.iter().zip(&mut registers).for_each(|(&arg, reg)| *reg = self.read(arg));
        let ([a, b, c], d, wide) = (registers, self.define(node), graph[node].ty.is_wide());
        match graph[node].op {
            Op::Shifted { op, shift, amount } => {
                self.asm.shifted(opcode_of(op), wide, [d, a, b], shift_of(shift), amount.into())
            }
            Op::Extended(op) => self.asm.extended(opcode_of(op), [d, a, b], Extend::Sxtw, 0),
            Op::Extract { low, width } => {
                self.asm.bitfield(op::UBFM, wide, d, a, [low.into(), (low + width - 1).into()])
            }
            op => {
                let opcode = if op == Op::MultiplyAdd(Binary::Add) { op::MADD } else { op::MSUB };
                self.asm.integer(opcode | u32::from(c) << 10, wide, d, a, b);
            }
        }
    }

    pub fn emit_unary(&mut self, node: Value, op: Unary) {
        let (ty, from) = (self.graph[node].ty, self.graph[self.graph[node].args[0]].ty);
        let a = self.read(self.graph[node].args[0]);
        let vector = if op == Unary::BitCount { self.temporary(Type::Double) } else { FIRST_FLOAT };
        let (d, wide) = (self.define(node), from.is_wide());
        let asm = &mut self.asm;
        match op {
            Unary::Neg if ty.is_float() => asm.float(op::FNEG, wide, d, a, 0),
            Unary::Neg => asm.integer(op::SUB, wide, d, ZERO, a),
            Unary::Not => asm.integer(op::ORN, wide, d, ZERO, a),
            Unary::Abs if ty.is_float() => asm.float(op::FABS, wide, d, a, 0),
            Unary::Abs => {
                asm.compare_immediate(wide, a, 0);
                asm.select(op::CSNEG, wide, [d, a, a], Cond::Ge);
            }
            Unary::Sqrt => asm.float(op::FSQRT, wide, d, a, 0),
            Unary::Floor => asm.float(op::FRINTM, wide, d, a, 0),
            Unary::Ceil => asm.float(op::FRINTP, wide, d, a, 0),
            Unary::Rint => asm.float(op::FRINTN, wide, d, a, 0),
            Unary::SignExtend8 => asm.bitfield(op::SBFM, false, d, a, [0, 7]),
            Unary::SignExtend16 => asm.bitfield(op::SBFM, false, d, a, [0, 15]),
            Unary::ZeroExtend8 => asm.bitfield(op::UBFM, false, d, a, [0, 7]),
            Unary::ZeroExtend16 => asm.bitfield(op::UBFM, false, d, a, [0, 15]),
            Unary::ZeroExtend32 => asm.copy(d, a, false),
            Unary::Bitcast => asm.copy(d, a, wide),
            Unary::LeadingZeros => asm.integer(op::CLZ, wide, d, a, 0),
            Unary::ReverseBits => asm.integer(op::RBIT, wide, d, a, 0),
            Unary::ReverseBytes => asm.integer(op::REV | u32::from(wide) << 10, wide, d, a, 0),
            Unary::BitCount => {
                asm.copy(vector, a, wide);
                asm.float(op::CNT, false, vector, vector, 0);
                asm.float(op::ADDV, false, vector, vector, 0);
                asm.copy(d, vector, false);
            }
            Unary::Convert => match (from.is_float(), ty.is_float()) {
                (false, false) if wide => asm.copy(d, a, false),
                (false, false) => asm.bitfield(op::SBFM, true, d, a, [0, 31]),
                (false, true) => asm.float(op::SCVTF | u32::from(wide) << 31, ty.is_wide(), d, a, 0),
                (true, false) => asm.float(op::FCVTZS | u32::from(ty.is_wide()) << 31, wide, d, a, 0),
                (true, true) => asm.float(if wide { op::FCVT_TO_SINGLE } else { op::FCVT_TO_DOUBLE }, wide, d, a, 0),
            },
        }
    }

    /// Sets the flags from the node's first two operands. Nothing that the allocator emits changes them.
    pub fn emit_flags(&mut self, node: Value, tests_bits: bool) {
        let (args, immediate) = (&self.graph[node].args, self.immediate(node));
        let (ty, a) = (self.graph[args[0]].ty, self.read(args[0]));
        let (b, wide): (Reg, _) = (if immediate.is_none() { self.read(args[1]) } else { 0 }, ty.is_wide());
        match immediate {
            Some(_) if ty.is_float() => self.asm.float(op::FCMP_ZERO, wide, 0, a, 0),
            None if ty.is_float() => self.asm.float(op::FCMP, wide, 0, a, b),
            Some(bits) if tests_bits => {
                self.asm.logical(op::ANDS, wide, ZERO, a, logical_immediate(bits, wide).unwrap_or_default())
            }
            None if tests_bits => self.asm.integer(op::ANDS, wide, ZERO, a, b),
            Some(bits) => self.asm.compare_immediate(wide, a, bits),
            None => self.asm.compare(wide, a, b),
        }
    }

    pub fn emit_order(&mut self, node: Value, nan: i8) {
        self.emit_flags(node, false);
        let d = self.define(node);
        let is_float = self.graph[self.graph[node].args[0]].ty.is_float();
        self.asm.set(d, Cond::Ne);
        self.asm.select(op::CSNEG, false, [d, d, d], if is_float && nan > 0 { Cond::Hs } else { Cond::Ge });
    }

    pub fn emit_set(&mut self, node: Value, test: Test) {
        let (Test::Compare(cond) | Test::Bits(cond)) = test else {
            self.read(self.graph[node].args[0]);
            let (d, yes, no) = (self.define_early(node), self.asm.label(), self.asm.label());
            self.asm.constant(d, 0, false);
            let jump = self.emit_test(node, test, yes, no);
            self.asm.jump_if(jump.negated(), no);
            self.asm.bind(yes);
            self.asm.constant(d, 1, false);
            return self.asm.bind(no);
        };
        self.emit_flags(node, test == Test::Bits(cond));
        let d = self.define(node);
        self.asm.set(d, cond);
    }

    pub fn emit_select(&mut self, node: Value, test: Test) {
        let (Test::Compare(cond) | Test::Bits(cond)) = test else { unreachable!("only a comparison selects") };
        let (args, ty) = (&self.graph[node].args, self.graph[node].ty);
        self.emit_flags(node, test == Test::Bits(cond));
        let [x, y] = [args[2], args[3]].map(|arg| if ty.is_float() { self.read(arg) } else { self.read_or_zero(arg) });
        let d = self.define(node);
        if ty.is_float() {
            self.asm.float(op::FCSEL | (cond as u32) << 12, ty.is_wide(), d, x, y);
        } else {
            self.asm.select(op::CSEL, ty.is_wide(), [d, x, y], cond);
        }
    }
}
