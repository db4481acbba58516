//! The checks that need no types: that each instruction decodes, that its registers and indexes are in range, and that
//! branches and handlers lead to instructions. They cover unreachable code too.

use alloc::vec::Vec;

use quoll_dex::{Arguments, Code, DexFile, Instruction, Kind, Register, decode, payload_length};

use crate::error::{Result, ensure, reject};
use crate::limits::{Budget, INSTRUCTION_STEPS, MAX_CODE_UNITS};

const NONE: u32 = u32::MAX;
const GOTO_32: u16 = 0x2a;

#[derive(Clone, Copy)]
pub(crate) struct Decoded<'a> {
    pub instruction: Instruction<'a>,
    pub pc: u32,
    /// Its index among the targets of branches and handlers, if it is one.
    pub target: Option<u32>,
    /// Whether another instruction starts where this one ends.
    pub has_next: bool,
}

/// A method's instructions. The buffers serve one method after another.
#[derive(Default)]
pub(crate) struct Structure<'a> {
    pub instructions: Vec<Decoded<'a>>,
    /// For each code unit, the index of the instruction that starts there.
    indexes: Vec<u32>,
    /// The index of each instruction that is a target, ascending. The first instruction counts as one.
    pub targets: Vec<u32>,
}

impl<'a> Structure<'a> {
    /// The instruction at a `pc` that was checked.
    pub fn at(&self, pc: u32) -> &Decoded<'a> {
        &self.instructions[self.indexes[pc as usize] as usize]
    }

    /// On failure `pc` says where.
    pub fn read(&mut self, file: &DexFile, code: &Code<'a>, budget: &mut Budget, pc: &mut u32) -> Result<()> {
        let units = code.units;
        ensure!(units.len() <= MAX_CODE_UNITS, "the method is too long to verify");
        budget.charge(units.len() * INSTRUCTION_STEPS)?;
        self.instructions.clear();
        self.indexes.clear();
        self.indexes.resize(units.len(), NONE);
        self.targets.clear();

        let mut branches = Vec::new();
        while (*pc as usize) < units.len() {
            if let Some(length) = payload_length(units, *pc) {
                ensure!(u64::from(*pc) + length <= units.len() as u64, "code did not end where expected");
                *pc += length as u32;
                continue;
            }
            let (instruction, length) = match decode(units, *pc) {
                Ok(decoded) => decoded,
                Err(quoll_dex::Error::Instruction { problem, .. }) => reject!("{problem}"),
                Err(other) => reject!("{other}"),
            };
            Operands { file, registers: code.registers.into() }.check(&instruction)?;
            if matches!(
                instruction,
                Instruction::Goto { .. }
                    | Instruction::If { .. }
                    | Instruction::IfZero { .. }
                    | Instruction::Switch { .. }
            ) {
                branches.push(self.instructions.len());
            }
            let next = *pc + length;
            let has_next = (next as usize) < units.len() && payload_length(units, next).is_none();
            self.indexes[*pc as usize] = self.instructions.len() as u32;
            self.instructions.push(Decoded { instruction, pc: *pc, target: None, has_next });
            *pc = next;
        }

        *pc = 0;
        ensure!(self.indexes.first() == Some(&0), "the method does not start with an instruction");
        self.mark_target(0, false)?;
        for index in branches {
            let Decoded { instruction, pc: from, .. } = self.instructions[index];
            *pc = from;
            if let Instruction::Switch { table, .. } = instruction {
                budget.charge(table.len() * INSTRUCTION_STEPS)?;
                ensure!(table.cases().map(|(key, _)| key).is_sorted_by(|a, b| a < b), "switch keys do not ascend");
            }
            for target in instruction.targets() {
                let may_loop =
                    matches!(instruction, Instruction::Switch { .. }) || units[from as usize] & 0xff == GOTO_32;
                ensure!(target != from || may_loop, "branch offset of zero not allowed");
                self.mark_target(target, false)?;
            }
        }
        for block in code.try_blocks() {
            *pc = block.start;
            ensure!(block.start < block.end, "bad exception entry: the 'try' block is empty");
            ensure!(self.indexes[block.start as usize] != NONE, "'try' block starts inside an instruction");
            for handler in block.handlers {
                budget.charge(INSTRUCTION_STEPS)?;
                self.mark_target(handler.pc, true)?;
            }
        }
        self.targets.sort_unstable();
        for (target, &index) in self.targets.iter().enumerate() {
            self.instructions[index as usize].target = Some(target as u32);
        }
        Ok(())
    }

    fn mark_target(&mut self, pc: u32, is_handler: bool) -> Result<()> {
        let index = self.indexes.get(pc as usize).copied().unwrap_or(NONE);
        ensure!(index != NONE, "target dex pc {pc:#x} is not at instruction start");
        let decoded = &mut self.instructions[index as usize];
        match decoded.instruction {
            Instruction::MoveResult { .. } => reject!("invalid use of move-result*"),
            Instruction::MoveException { .. } if !is_handler => reject!("invalid use of move-exception"),
            _ => {}
        }
        if decoded.target.replace(0).is_none() {
            self.targets.push(index);
        }
        Ok(())
    }
}

struct Operands<'f, 'a> {
    file: &'f DexFile<'a>,
    registers: u32,
}

fn index(what: &str, index: u32, count: u32) -> Result<()> {
    ensure!(index < count, "bad {what} index {index} (there are {count})");
    Ok(())
}

impl Operands<'_, '_> {
    #[inline]
    fn register(&self, register: Register, is_wide: bool) -> Result<()> {
        let last = u32::from(register) + u32::from(is_wide);
        ensure!(last < self.registers, "register index out of range ({last} >= {})", self.registers);
        Ok(())
    }

    #[inline]
    fn words<const N: usize>(&self, registers: [Register; N]) -> Result<()> {
        self.register(registers.into_iter().fold(0, Register::max), false)
    }

    fn arguments(&self, arguments: Arguments) -> Result<()> {
        arguments.iter().max().map_or(Ok(()), |last| self.words([last]))
    }

    fn ty(&self, ty: u32, first_letters: &[u8], instruction: &str) -> Result<()> {
        index("type", ty, self.file.type_count())?;
        let descriptor = self.file.type_descriptor(ty);
        ensure!(
            first_letters.contains(&descriptor[0]),
            "can't {instruction} type '{}'",
            crate::error::pretty(descriptor)
        );
        Ok(())
    }

    fn field(&self, field: u32, value: Register, kind: Kind) -> Result<()> {
        index("field", field, self.file.field_count())?;
        self.register(value, kind == Kind::Wide)
    }

    fn check(&self, instruction: &Instruction) -> Result<()> {
        use Instruction::*;
        let file = self.file;
        match *instruction {
            Nop | ReturnVoid | Goto { .. } => Ok(()),
            Move { kind, dst, src } => self.register(dst.max(src), kind == Kind::Wide),
            MoveResult { kind, dst: register } | Return { kind, src: register } => {
                self.register(register, kind == Kind::Wide)
            }
            MoveException { dst: register }
            | Const { dst: register, .. }
            | MonitorEnter { object: register }
            | MonitorExit { object: register }
            | FillArrayData { array: register, .. }
            | Throw { exception: register }
            | Switch { value: register, .. }
            | IfZero { a: register, .. } => self.words([register]),
            ConstWide { dst, .. } => self.register(dst, true),
            ConstString { dst, string } => self.words([dst]).and(index("string", string, file.string_count())),
            ConstClass { dst, ty } => self.words([dst]).and(index("type", ty, file.type_count())),
            ConstMethodHandle { dst, handle } => {
                self.words([dst]).and(index("method handle", handle, file.method_handle_count()))
            }
            ConstMethodType { dst, proto } => self.words([dst]).and(index("prototype", proto, file.proto_count())),
            CheckCast { object, ty } => self.words([object]).and(self.ty(ty, b"L[", "check-cast to")),
            InstanceOf { dst, object, ty } => self.words([dst, object]).and(self.ty(ty, b"L[", "test instance-of")),
            ArrayLength { dst: a, array: b } | If { a, b, .. } | BinaryLiteral { dst: a, a: b, .. } => {
                self.words([a, b])
            }
            NewInstance { dst, ty } => self.words([dst]).and(self.ty(ty, b"L", "call new-instance on")),
            NewArray { dst, length, ty } => self.words([dst, length]).and(self.ty(ty, b"[", "new-array")),
            FilledNewArray { ty, args } => self.arguments(args).and(self.ty(ty, b"[", "new-array")),
            Compare { op, dst, a, b } => self.words([dst]).and(self.register(a.max(b), op.operand().is_wide())),
            ArrayGet { element, dst: value, array, index } | ArrayPut { element, src: value, array, index } => {
                self.words([array, index]).and(self.register(value, element.kind() == Kind::Wide))
            }
            InstanceGet { element, dst: value, object, field } | InstancePut { element, src: value, object, field } => {
                self.words([object]).and(self.field(field, value, element.kind()))
            }
            StaticGet { element, dst: value, field } | StaticPut { element, src: value, field } => {
                self.field(field, value, element.kind())
            }
            Invoke { method, args, .. } => self.arguments(args).and(index("method", method, file.method_count())),
            InvokePolymorphic { method, proto, args } => {
                index("prototype", proto, file.proto_count())?;
                self.arguments(args).and(index("method", method, file.method_count()))
            }
            InvokeCustom { call_site, args } => {
                self.arguments(args).and(index("call site", call_site, file.call_site_count()))
            }
            Unary { op, dst, src } => {
                let (from, to) = op.types();
                self.register(src, from.is_wide()).and(self.register(dst, to.is_wide()))
            }
            Binary { op, ty, dst, a, b } => {
                self.register(dst.max(a), ty.is_wide()).and(self.register(b, ty.is_wide() && !op.is_shift()))
            }
        }
    }
}
