//! Constant folding and algebra. Both the builder and value numbering make their nodes through here.

use super::{Alias, Binary, BlockId, Graph, Kind, Op, Outcome, Type, Unary, Value};

/// How deep [`Graph::range`] looks.
const RANGE_DEPTH: u32 = 3;

impl Graph<'_> {
    /// Appends a node with no effects to `block`, unless something simpler will do.
    pub fn compute(&mut self, block: BlockId, op: Op, ty: Type, args: &[Value]) -> Value {
        self.simplify(block, op, ty, args).unwrap_or_else(|| self.append(block, op, ty, args))
    }

    pub fn compute_binary(&mut self, block: BlockId, op: Binary, a: Value, b: Value) -> Value {
        self.compute(block, Op::Binary(op), self[a].ty, &[a, b])
    }

    pub fn compute_with(&mut self, block: BlockId, op: Binary, a: Value, bits: i64) -> Value {
        let b = self.constant(if op.is_shift() { Type::Int } else { self[a].ty }, bits);
        self.compute_binary(block, op, a, b)
    }

    /// The same bits as a value of type `ty`.
    pub fn bitcast(&mut self, block: BlockId, value: Value, ty: Type) -> Value {
        if self[value].ty == ty { value } else { self.compute(block, Op::Unary(Unary::Bitcast), ty, &[value]) }
    }

    /// What a load gives after `value` has been stored.
    pub fn reloaded(&mut self, block: BlockId, value: Value, kind: Kind, ty: Type) -> Value {
        let value = self.bitcast(block, value, ty);
        kind.truncation().map_or(value, |op| self.compute(block, Op::Unary(op), ty, &[value]))
    }

    /// A simpler value that equals the operation's. New nodes are appended to `block`.
    pub fn simplify(&mut self, block: BlockId, op: Op, ty: Type, args: &[Value]) -> Option<Value> {
        match op {
            Op::Unary(op) => self.simplify_unary(op, ty, args[0]),
            Op::Binary(op) if ty.is_float() => self.simplify_float(block, op, ty, args[0], args[1]),
            Op::Binary(op) => self.simplify_integer(block, op, ty, args[0], args[1]),
            Op::Order { .. } if !self[args[0]].ty.is_float() => {
                let order = self.bits(args[0])?.cmp(&self.bits(args[1])?);
                Some(self.int(order as i32))
            }
            Op::Select(_) if args[2] == args[3] => Some(args[2]),
            Op::Set(test) | Op::Select(test) => match self.simplify_test(test, args) {
                Outcome::Decided(holds) if op == Op::Set(test) => Some(self.int(holds.into())),
                Outcome::Decided(holds) => Some(args[if holds { 2 } else { 3 }]),
                Outcome::Open { .. } => None,
            },
            Op::ClassOf => self[args[0]].known.exact_class().map(|class| self.int(class.0.get() as i32)),
            Op::Length => match self[args[0]].op {
                Op::NewArray(..) => Some(self.resolve(self[args[0]].args[0])),
                _ => self.runtime.array_length(self.constant_object(args[0])?).map(|length| self.int(length as i32)),
            },
            Op::Load(access) if access.alias == Alias::IMMUTABLE && access.kind == Kind::Reference => {
                let value = self.runtime.immutable_reference(self.constant_object(args[0])?, access.offset)?;
                Some(self.object(value))
            }
            _ => None,
        }
    }

    fn constant_object(&self, value: Value) -> Option<u32> {
        self.bits(value).filter(|_| self[value].known.exact).map(|address| address as u32)
    }

    fn float_value(&self, value: Value) -> Option<f64> {
        let bits = self.bits(value)?;
        Some(if self[value].ty.is_wide() { f64::from_bits(bits as u64) } else { f32::from_bits(bits as u32).into() })
    }

    /// Leaves NaN to the machine, which chooses its bits.
    fn float_constant(&mut self, ty: Type, value: f64) -> Option<Value> {
        let bits = if ty.is_wide() { value.to_bits() as i64 } else { (value as f32).to_bits().into() };
        (!value.is_nan()).then(|| self.constant(ty, bits))
    }

    fn simplify_unary(&mut self, op: Unary, ty: Type, a: Value) -> Option<Value> {
        let from = self[a].ty;
        if let Some(bits) = self.bits(a) {
            let result = match op {
                Unary::Bitcast => bits,
                Unary::Convert if from.is_float() => match (ty, self.float_value(a)?) {
                    (Type::Int, value) => (value as i32).into(),
                    (Type::Long, value) => value as i64,
                    (_, value) => return self.float_constant(ty, value),
                },
                Unary::Convert if ty == Type::Float => (bits as f32).to_bits().into(),
                Unary::Convert if ty == Type::Double => (bits as f64).to_bits() as i64,
                Unary::Convert => bits,
                _ if from.is_float() => return None,
                Unary::Neg => bits.wrapping_neg(),
                Unary::Not => !bits,
                Unary::SignExtend8 => (bits as i8).into(),
                Unary::SignExtend16 => (bits as i16).into(),
                Unary::ZeroExtend8 => (bits as u8).into(),
                Unary::ZeroExtend16 => (bits as u16).into(),
                Unary::ZeroExtend32 => (bits as u32).into(),
                _ => return None,
            };
            return Some(self.constant(ty, result));
        }
        let within = |low: i64, high: i64| {
            let range = self.range(a);
            (low <= range.0 && range.1 <= high).then_some(a)
        };
        let inner = || self.resolve(self[a].args[0]);
        match op {
            Unary::Bitcast if from == ty => Some(a),
            Unary::Bitcast | Unary::Neg | Unary::Not if self[a].op == Op::Unary(op) && self[inner()].ty == ty => {
                Some(inner())
            }
            Unary::Convert if (ty, from, self[a].op) == (Type::Int, Type::Long, Op::Unary(op)) => {
                Some(inner()).filter(|&inner| self[inner].ty == ty)
            }
            Unary::SignExtend8 => within(i8::MIN.into(), i8::MAX.into()),
            Unary::SignExtend16 => within(i16::MIN.into(), i16::MAX.into()),
            Unary::ZeroExtend8 => within(0, u8::MAX.into()),
            Unary::ZeroExtend16 => within(0, u16::MAX.into()),
            _ => None,
        }
    }

    fn simplify_float(&mut self, block: BlockId, op: Binary, ty: Type, a: Value, b: Value) -> Option<Value> {
        let y = self.float_value(b)?;
        let Some(x) = self.float_value(a) else {
            // The reciprocal of a power of two is exact.
            let exact = op == Binary::Div && y.to_bits() << 12 == 0 && (1e-30..1e30).contains(&y);
            let reciprocal = self.float_constant(ty, exact.then(|| 1.0 / y)?)?;
            return Some(self.append(block, Op::Binary(Binary::Mul), ty, &[a, reciprocal]));
        };
        // A double has more than twice a float's digits, so rounding twice gives the same as rounding once.
        match op {
            Binary::Add => self.float_constant(ty, x + y),
            Binary::Sub => self.float_constant(ty, x - y),
            Binary::Mul => self.float_constant(ty, x * y),
            Binary::Div => self.float_constant(ty, x / y),
            _ => None,
        }
    }

    fn simplify_integer(&mut self, block: BlockId, op: Binary, ty: Type, a: Value, b: Value) -> Option<Value> {
        use Binary::*;
        let width: i64 = if ty.is_wide() { 64 } else { 32 };
        let y = match (self.bits(a), self.bits(b)) {
            (Some(x), Some(y)) => return fold(op, ty, x, y).map(|bits| self.constant(ty, bits)),
            (Some(_), None) if op.commutes() => return Some(self.compute_binary(block, op, b, a)),
            (Some(0), None) if op == Sub => return Some(self.compute(block, Op::Unary(Unary::Neg), ty, &[b])),
            (_, Some(y)) => y,
            (_, None) if a == b && matches!(op, And | Or) => return Some(a),
            (_, None) if a == b && matches!(op, Sub | Xor) => return Some(self.constant(ty, 0)),
            (_, None) if op.is_shift() => {
                let (amount, _) = self.with_constant(b, And).filter(|(_, mask)| mask & (width - 1) == width - 1)?;
                return Some(self.compute_binary(block, op, a, self.resolve(amount)));
            }
            (_, None) if matches!(op, Or | Xor) => {
                let (left, right) = if self.binary(a, Shl).is_some() { (a, b) } else { (b, a) };
                let ((x, up), (same, down)) = (self.with_constant(left, Shl)?, self.with_constant(right, Ushr)?);
                let rotated = self.resolve(x);
                return (x == same && up + down == width).then(|| self.compute_with(block, RotateRight, rotated, down));
            }
            (_, None) => return None,
        };
        let power = (y > 0 && y.count_ones() == 1).then(|| i64::from(y.trailing_zeros()));
        Some(match (op, y) {
            _ if op.is_shift() && y & (width - 1) != y => self.compute_with(block, op, a, y & (width - 1)),
            (Add | Sub | Or | Xor | Shl | Shr | Ushr | RotateRight, 0) | (Mul | Div, 1) | (And, -1) => a,
            (Mul | And, 0) | (Or, -1) => b,
            (Rem, 1 | -1) => self.constant(ty, 0),
            (Mul | Div, -1) => self.compute(block, Op::Unary(Unary::Neg), ty, &[a]),
            (Xor, -1) => self.compute(block, Op::Unary(Unary::Not), ty, &[a]),
            (Sub, _) => self.compute_with(block, Add, a, y.wrapping_neg()),
            (Mul, _) if power.is_some() => self.compute_with(block, Shl, a, power?),
            (Div, _) if power.is_some() && self.range(a).0 >= 0 => self.compute_with(block, Shr, a, power?),
            (Rem, _) if power.is_some() && self.range(a).0 >= 0 => self.compute_with(block, And, a, y - 1),
            (And, _) if y > 0 && y & y.wrapping_add(1) == 0 && self.range(a).0 >= 0 && self.range(a).1 <= y => a,
            (Add | And | Or | Xor | Mul, _) => {
                let (x, inner) = self.with_constant(a, op)?;
                self.compute_with(block, op, self.resolve(x), fold(op, ty, inner, y)?)
            }
            _ => return None,
        })
    }

    /// The least and the greatest that an integer can be, by how it is computed.
    pub fn range(&self, value: Value) -> (i64, i64) {
        self.range_within(value, RANGE_DEPTH)
    }

    fn range_within(&self, value: Value, depth: u32) -> (i64, i64) {
        let node = &self[value];
        let all = if node.ty.is_wide() { (i64::MIN, i64::MAX) } else { (i32::MIN.into(), i32::MAX.into()) };
        let of_extension = |op| match op {
            Some(Unary::SignExtend8) => (i8::MIN.into(), i8::MAX.into()),
            Some(Unary::SignExtend16) => (i16::MIN.into(), i16::MAX.into()),
            Some(Unary::ZeroExtend8) => (0, u8::MAX.into()),
            Some(Unary::ZeroExtend16) => (0, u16::MAX.into()),
            Some(Unary::LeadingZeros | Unary::BitCount) => (0, 64),
            _ => all,
        };
        let arg = |index: usize| self.range_within(node.args[index], depth - 1);
        match node.op {
            Op::Const(bits) => (bits, bits),
            Op::Length => (0, all.1),
            Op::Set(_) | Op::CompareAndSwap(_) => (0, 1),
            Op::Order { .. } => (-1, 1),
            Op::Load(access) | Op::LoadElement(access) => of_extension(access.kind.truncation()),
            _ if depth == 0 => all,
            Op::Unary(Unary::Convert) if self[node.args[0]].ty == Type::Int => arg(0),
            Op::Unary(op) => of_extension(Some(op)),
            Op::Binary(Binary::And) => {
                let limit = [arg(0), arg(1)].into_iter().filter(|range| range.0 >= 0).map(|range| range.1).min();
                limit.map_or(all, |limit| (0, limit))
            }
            Op::Binary(op) => match (op, self.bits(node.args[1])) {
                (Binary::Ushr, Some(amount @ 1..)) if all.1.count_ones() as i64 >= amount => (0, all.1 >> (amount - 1)),
                (Binary::Shr, Some(amount @ 0..32)) => (arg(0).0 >> amount, arg(0).1 >> amount),
                (Binary::Rem, Some(divisor @ 1..)) => (if arg(0).0 >= 0 { 0 } else { 1 - divisor }, divisor - 1),
                (Binary::Add, _) => {
                    let (a, b) = (arg(0), arg(1));
                    let sum = a.0.checked_add(b.0).zip(a.1.checked_add(b.1));
                    sum.filter(|sum| sum.0 >= all.0 && sum.1 <= all.1).unwrap_or(all)
                }
                _ => all,
            },
            _ => all,
        }
    }
}

/// The caller truncates the result to an `Int`.
fn fold(op: Binary, ty: Type, x: i64, y: i64) -> Option<i64> {
    let amount = y as u32 & if ty.is_wide() { 63 } else { 31 };
    Some(match op {
        Binary::Add => x.wrapping_add(y),
        Binary::Sub => x.wrapping_sub(y),
        Binary::Mul => x.wrapping_mul(y),
        Binary::Div if y != 0 => x.wrapping_div(y),
        Binary::Rem if y != 0 => x.wrapping_rem(y),
        Binary::And => x & y,
        Binary::Or => x | y,
        Binary::Xor => x ^ y,
        Binary::Shl => x << amount,
        Binary::Shr => x >> amount,
        Binary::Ushr if ty.is_wide() => (x as u64 >> amount) as i64,
        Binary::Ushr => (x as u32 >> amount).into(),
        Binary::RotateRight if ty.is_wide() => x.rotate_right(amount),
        Binary::RotateRight => (x as u32).rotate_right(amount).into(),
        Binary::Div | Binary::Rem | Binary::Min | Binary::Max => return None,
    })
}
