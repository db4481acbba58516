//! Methods of the class library that the compiler knows, and builds as a few nodes.

use quoll_dex::{Instruction, Register};
use smallvec::SmallVec;

use super::{Builder, type_of};
use crate::ir::{Access, Alias, Args, Binary, Cond, Fence, Kind, Known, Op, Target, Test, Type, Unary, Value};
use crate::runtime::{ClassRef, MethodInfo, MethodRef};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    Unary(Unary),
    Binary(Binary),
    /// The first argument if it compares so with the second, and otherwise the second.
    Choose(Cond),
    RotateLeft,
    TrailingZeros,
    Compare,
    StringLength,
    StringCharAt,
    StringGetChars,
    GetClass,
    Clone,
    CurrentThread,
    /// The methods of `sun.misc.Unsafe`, which take an object and an offset after their receiver.
    Get(Kind, Alias),
    Put(Kind, Alias),
    CompareAndSwap(Kind),
    Update {
        kind: Kind,
        add: bool,
    },
    Fence(Fence),
    /// A C function with the same arguments and result, which depends on nothing that can change.
    Pure(usize),
    /// The same, for a method that throws if its last argument is null.
    PureOfNonNull(usize),
    /// A C function of the arguments and the thread, with a 32-bit result. It neither throws nor polls.
    Leaf(usize),
    /// `System.arraycopy`. Such a function does the common cases, and returns 0 for the others.
    ArrayCopy(usize),
}

impl Intrinsic {
    /// For a method of the boot class path. The class is named with slashes.
    pub fn of(class: &[u8], name: &[u8], shorty: &[u8]) -> Option<Self> {
        use Intrinsic as I;
        let is_integer = matches!(shorty[0], b'I' | b'J');
        Some(match (class.strip_prefix(b"java/lang/").unwrap_or(class), name) {
            (b"Math" | b"StrictMath", _) => match name {
                b"abs" => I::Unary(Unary::Abs),
                b"sqrt" => I::Unary(Unary::Sqrt),
                b"floor" => I::Unary(Unary::Floor),
                b"ceil" => I::Unary(Unary::Ceil),
                b"rint" => I::Unary(Unary::Rint),
                b"min" if is_integer => I::Choose(Cond::Lt),
                b"max" if is_integer => I::Choose(Cond::Gt),
                b"min" => I::Binary(Binary::Min),
                b"max" => I::Binary(Binary::Max),
                _ => return None,
            },
            (b"Float", b"floatToRawIntBits" | b"intBitsToFloat") => I::Unary(Unary::Bitcast),
            (b"Double", b"doubleToRawLongBits" | b"longBitsToDouble") => I::Unary(Unary::Bitcast),
            (b"Integer" | b"Long", _) => match name {
                b"bitCount" => I::Unary(Unary::BitCount),
                b"numberOfLeadingZeros" => I::Unary(Unary::LeadingZeros),
                b"numberOfTrailingZeros" => I::TrailingZeros,
                b"reverse" => I::Unary(Unary::ReverseBits),
                b"reverseBytes" => I::Unary(Unary::ReverseBytes),
                b"rotateLeft" => I::RotateLeft,
                b"rotateRight" => I::Binary(Binary::RotateRight),
                b"compare" => I::Compare,
                _ => return None,
            },
            (b"String", b"length") => I::StringLength,
            (b"String", b"charAt") => I::StringCharAt,
            (b"String", b"getCharsNoCheck") => I::StringGetChars,
            (b"Object", b"getClass") => I::GetClass,
            (b"Object", b"clone") => I::Clone,
            (b"Thread", b"currentThread") => I::CurrentThread,
            (b"sun/misc/Unsafe", _) => return Self::of_unsafe(name, shorty),
            _ => return None,
        })
    }

    fn of_unsafe(name: &[u8], shorty: &[u8]) -> Option<Self> {
        match name {
            b"loadFence" => return Some(Self::Fence(Fence::Load)),
            b"storeFence" | b"fullFence" => return Some(Self::Fence(Fence::Full)),
            _ if !shorty[1..].starts_with(b"LJ") => return None,
            _ => {}
        }
        let kind = match shorty.get(3).unwrap_or(&shorty[0]) {
            b'I' => Kind::Word,
            b'J' => Kind::Wide,
            b'L' => Kind::Reference,
            _ => return None,
        };
        let is_ordered = name.ends_with(b"Volatile") || name.starts_with(b"putOrdered");
        let alias = if is_ordered { Alias::VOLATILE } else { Alias::ANY };
        Some(match name {
            _ if name.starts_with(b"compareAndSwap") => Self::CompareAndSwap(kind),
            _ if name.starts_with(b"getAnd") => Self::Update { kind, add: name.starts_with(b"getAndAdd") },
            _ if name.starts_with(b"get") => Self::Get(kind, alias),
            _ if name.starts_with(b"put") => Self::Put(kind, alias),
            _ => return None,
        })
    }
}

impl Builder<'_> {
    /// The registers that the current call passes.
    fn argument_registers(&self) -> SmallVec<[Register; 8]> {
        match self.scope.instruction() {
            Instruction::Invoke { args, .. } | Instruction::InvokeCustom { args, .. } => args.iter().collect(),
            _ => SmallVec::new(),
        }
    }

    fn chars_of(&mut self, string: Value) -> Value {
        let layout = self.runtime.layout();
        let access = Access { kind: Kind::Reference, alias: Alias::IMMUTABLE, offset: layout.chars_offset };
        let chars = self.compute(Op::Load(access), Type::Int, &[string]);
        self.graph[chars].known = Known::exactly(layout.chars_class);
        chars
    }

    /// The address that a method of `Unsafe` accesses. `stored` is the reference that it may store there.
    fn unsafe_address(&mut self, args: &[Value], stored: Option<Value>) -> Value {
        self.check_non_null(args[1]);
        let base = self.compute(Op::Unary(Unary::ZeroExtend32), Type::Long, &[args[1]]);
        let address = self.graph.compute_binary(self.block, Binary::Add, base, args[2]);
        if let Some(value) = stored {
            let offset = self.compute(Op::Unary(Unary::Convert), Type::Int, &[args[2]]);
            self.add(Op::Barrier { offset: 0, shift: 0 }, Type::Void, &[args[1], offset, value]);
        }
        address
    }

    pub(super) fn intrinsic(
        &mut self,
        intrinsic: Intrinsic,
        method: MethodRef,
        info: &MethodInfo,
        args: &[Value],
    ) -> Option<Value> {
        let ty = type_of(info.shorty[0]);
        let stored = |kind: Kind| args.last().copied().filter(|_| kind == Kind::Reference);
        Some(match intrinsic {
            Intrinsic::Unary(op) => self.compute(Op::Unary(op), ty, args),
            Intrinsic::Binary(op) => self.compute(Op::Binary(op), ty, args),
            Intrinsic::Choose(cond) => {
                let (a, b) = if self.graph.bits(args[0]).is_some() { (args[1], args[0]) } else { (args[0], args[1]) };
                self.compute(Op::Select(Test::Compare(cond)), ty, &[a, b, a, b])
            }
            Intrinsic::RotateLeft => {
                let distance = self.compute(Op::Unary(Unary::Neg), Type::Int, &args[1..]);
                self.graph.compute_binary(self.block, Binary::RotateRight, args[0], distance)
            }
            Intrinsic::TrailingZeros => {
                let reversed = self.compute(Op::Unary(Unary::ReverseBits), self.graph[args[0]].ty, args);
                self.compute(Op::Unary(Unary::LeadingZeros), ty, &[reversed])
            }
            Intrinsic::Compare => self.compute(Op::Order { nan: 0 }, ty, args),
            Intrinsic::StringLength => {
                let chars = self.chars_of(args[0]);
                self.compute(Op::Length, ty, &[chars])
            }
            Intrinsic::StringCharAt => {
                let chars = self.chars_of(args[0]);
                let length = self.compute(Op::Length, ty, &[chars]);
                self.check(Test::Compare(Cond::Lo), &[args[1], length], &self.argument_registers());
                self.load_element(Access { kind: Kind::Char, alias: Alias::IMMUTABLE, offset: 0 }, chars, args[1])
            }
            Intrinsic::GetClass => return self.get_class(method, info, args),
            Intrinsic::Clone => return self.clone_array(args[0]),
            Intrinsic::Leaf(function) => self.call_leaf(function, args),
            Intrinsic::CurrentThread => {
                let thread = self.add(Op::Thread, Type::Long, &[]);
                let access =
                    Access { kind: Kind::Reference, alias: Alias::ANY, offset: self.runtime.layout().peer_offset };
                self.add(Op::Load(access), ty, &[thread])
            }
            Intrinsic::Get(kind, alias) => {
                let address = self.unsafe_address(args, None);
                self.add(Op::Load(Access { kind, alias, offset: 0 }), ty, &[address])
            }
            Intrinsic::Put(kind, alias) => {
                let address = self.unsafe_address(args, stored(kind));
                self.add(Op::Store(Access { kind, alias, offset: 0 }), ty, &[address, args[3]])
            }
            Intrinsic::CompareAndSwap(kind) => {
                let address = self.unsafe_address(args, stored(kind));
                self.add(Op::CompareAndSwap(kind), ty, &[address, args[3], args[4]])
            }
            Intrinsic::Update { kind, add } => {
                let address = self.unsafe_address(args, stored(kind));
                self.add(Op::Update { add }, ty, &[address, args[3]])
            }
            Intrinsic::Fence(fence) => self.add(Op::Fence(fence), ty, &[]),
            Intrinsic::Pure(function) => self.add(Op::CallPure(function), ty, args),
            Intrinsic::PureOfNonNull(function) => {
                self.check_non_null(args[args.len() - 1]);
                self.add(Op::CallPure(function), ty, args)
            }
            Intrinsic::StringGetChars => {
                self.check_non_null(args[3]);
                let (chars, count) =
                    (self.chars_of(args[0]), self.graph.compute_binary(self.block, Binary::Sub, args[2], args[1]));
                self.copy_elements(Kind::Char, (chars, args[1]), (args[3], args[4]), count, &self.argument_registers())
            }
            Intrinsic::ArrayCopy(function) => self.array_copy(function, method, info, args),
        })
    }

    fn check_non_null(&mut self, argument: Value) {
        let null = self.graph.int(0);
        self.check(Test::Compare(Cond::Ne), &[argument, null], &self.argument_registers());
    }

    fn call_leaf(&mut self, function: usize, args: &[Value]) -> Value {
        let mut args = Args::from_slice(args);
        args.push(self.add(Op::Thread, Type::Long, &[]));
        self.add(Op::Call(Target::Leaf(function)), Type::Int, &args)
    }

    fn array_copy(&mut self, function: usize, method: MethodRef, info: &MethodInfo, args: &[Value]) -> Value {
        let is_primitive = |&class: &ClassRef| !matches!(self.runtime.class(class).element, 0 | b'L');
        if let Some(class) =
            self.known(args[0]).class.filter(|&class| self.known(args[2]).class == Some(class)).filter(is_primitive)
        {
            [args[0], args[2]].into_iter().for_each(|array| self.check_non_null(array));
            let (from, to) = ((args[0], args[1]), (args[2], args[3]));
            return self.copy_elements(self.element_kind(class), from, to, args[4], &self.argument_registers());
        }
        let (is_done, zero) = (self.call_leaf(function, args), self.graph.int(0));
        self.or_call(Cond::Ne, [is_done, zero], zero, method, info, args)
    }

    fn get_class(&mut self, method: MethodRef, info: &MethodInfo, args: &[Value]) -> Option<Value> {
        if let Some(class) = self.known(args[0]).exact_class() {
            return self.runtime.mirror(class).map(|mirror| self.graph.object(mirror));
        }
        let class = self.compute(Op::ClassOf, Type::Int, args);
        let access = Access { kind: Kind::Reference, alias: Alias::ANY, offset: self.runtime.layout().mirror_offset };
        let (mirror, null) = (self.add(Op::Load(access), Type::Int, &[class]), self.graph.int(0));
        let result = self.or_call(Cond::Ne, [mirror, null], mirror, method, info, args);
        self.graph[result].known =
            Known { non_null: true, ..self.instance_of(self.runtime.declared_class(method, None)) };
        Some(result)
    }

    /// `result` if the condition holds, as it nearly always does, and otherwise what the method returns.
    fn or_call(
        &mut self,
        cond: Cond,
        operands: [Value; 2],
        result: Value,
        method: MethodRef,
        info: &MethodInfo,
        args: &[Value],
    ) -> Value {
        let [usual, rare] = self.split(Test::Compare(cond), &operands);
        self.take(usual);
        let mut paths = alloc::vec![self.leave_with(result)];
        if self.take(rare) {
            self.graph[self.block].cold = true;
            let result = self.call_method(Target::Direct(method), method, info, args);
            paths.push(self.leave_with(result));
        }
        self.join(paths, type_of(info.shorty[0]))
    }
}
