//! Follows a method's control flow until the types of its registers stop changing. The types are saved only at the
//! targets of branches and handlers, and they only ever widen there.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use quoll_dex::{Code, DexFile, Instruction, Member, Register, access};

use crate::error::{Result, ensure, pretty, reject};
use crate::limits::{INSTRUCTION_STEPS, MAX_SAVED_REGISTERS};
use crate::references::{Fit, Known, References};
use crate::structure::Structure;
use crate::types::{Form, Type};
use crate::{Conditions, Hierarchy, Trap};

/// A frame has two slots after its registers.
const EXTRA_SLOTS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    Unreached,
    Changed,
    Checked,
}

pub(crate) struct Flow<'v, 'a, H: Hierarchy> {
    pub file: &'v DexFile<'a>,
    pub references: References<'v, 'a, H>,
    pub class: u32,
    pub instance_fields: &'v [Member],
    /// The missing type for each method and `pc` that must throw.
    traps: BTreeMap<(u32, u32), u32>,

    has_traps: bool,
    method: u32,
    code: Code<'a>,
    pub return_type: Type,
    pub structure: Structure<'a>,
    /// Whether a branch on an `instance-of` narrows the type of what was tested, and handlers that catch nothing are
    /// left out.
    pub is_thorough: bool,
    progress: Vec<Progress>,
    /// A frame for each target.
    saved: Vec<Type>,

    pub pc: u32,
    /// The types at `pc`.
    pub frame: Vec<Type>,
    /// What the instruction before left for a `move-result`.
    pub result: Type,
}

impl<'v, 'a, H: Hierarchy> Flow<'v, 'a, H> {
    pub fn new(
        file: &'v DexFile<'a>,
        references: References<'v, 'a, H>,
        class: u32,
        instance_fields: &'v [Member],
    ) -> Self {
        Self {
            file,
            references,
            class,
            instance_fields,
            traps: BTreeMap::new(),
            has_traps: false,
            method: 0,
            code: Code::default(),
            return_type: Type::UNDEFINED,
            structure: Structure::default(),
            is_thorough: false,
            progress: Vec::new(),
            saved: Vec::new(),
            pc: 0,
            frame: Vec::new(),
            result: Type::UNDEFINED,
        }
    }

    pub fn conditions(self) -> Conditions<'a> {
        let traps = self.traps.into_iter().map(|((method, pc), ty)| Trap { method, pc, ty }).collect();
        Conditions { absent: self.references.absent.into_iter().collect(), traps }
    }

    /// The slot that is `INITIALIZED` once `this` is initialised on every path, and in any method but a constructor.
    pub fn this_slot(&self) -> usize {
        self.code.registers.into()
    }

    /// The slot with the type of what a handler catches.
    pub fn exception_slot(&self) -> usize {
        self.this_slot() + 1
    }

    pub fn verify(&mut self, method: &Member) -> Result<()> {
        (self.method, self.code, self.pc) = (method.index, self.file.code(method.code_offset), 0);
        self.structure.read(self.file, &self.code, &mut self.references.budget, &mut self.pc)?;
        // To be thorough loads more classes, and a compiler's output does not need it, so it is the second attempt.
        (self.is_thorough, self.has_traps) = (false, false);
        if self.infer(method).is_ok() && !self.has_traps {
            return Ok(());
        }
        self.traps.retain(|&(trapped, _), _| trapped != method.index);
        self.references.budget.note(self.traps.len());
        self.is_thorough = true;
        self.infer(method)
    }

    fn infer(&mut self, method: &Member) -> Result<()> {
        self.pc = 0;
        let (slots, targets) = (usize::from(self.code.registers) + EXTRA_SLOTS, self.structure.targets.len());
        ensure!(slots * targets <= MAX_SAVED_REGISTERS, "the method has too many registers and branches to verify");
        self.references.budget.charge(slots * targets)?;
        self.frame.clear();
        self.frame.resize(slots, Type::UNDEFINED);
        self.saved.resize(slots * targets, Type::UNDEFINED);
        self.progress.clear();
        self.progress.resize(targets, Progress::Unreached);
        self.receive_arguments(method)?;
        self.flow_to(0)?;
        while self.progress.contains(&Progress::Changed) {
            self.references.budget.charge(targets)?;
            for target in 0..targets {
                if self.progress[target] == Progress::Changed {
                    self.progress[target] = Progress::Checked;
                    self.frame.copy_from_slice(&self.saved[target * slots..][..slots]);
                    self.run(self.structure.targets[target] as usize)?;
                }
            }
        }
        Ok(())
    }

    fn receive_arguments(&mut self, method: &Member) -> Result<()> {
        let id = self.file.method_id(method.index);
        let (proto, name) = (self.file.proto(id.proto), self.file.string(id.name));
        self.return_type = Type::of(proto.shorty[0], proto.return_type);
        let is_static = method.access_flags & access::STATIC != 0;
        ensure!(is_static || name != b"<clinit>", "a class initializer is not static");
        let mut this = Type::named(self.class);
        if name == b"<init>" && this != self.references.known(Known::Object) {
            this = Type::UNINITIALIZED_THIS;
        } else {
            self.frame[usize::from(self.code.registers)] = Type::INITIALIZED;
        }
        let parameters =
            proto.shorty[1..].iter().zip(proto.parameters).map(|(&letter, &ty)| Type::of(letter, ty.into()));
        let arguments = (!is_static).then_some(this).into_iter().chain(parameters);
        let expected: u16 = arguments.clone().map(|ty| 1 + u16::from(ty.is_wide())).sum();
        ensure!(expected == self.code.ins, "expected {expected} argument registers, found {}", self.code.ins);
        let mut register = self.code.registers - self.code.ins;
        for ty in arguments {
            self.set(register, ty);
            register += 1 + u16::from(ty.is_wide());
        }
        Ok(())
    }

    /// Checks from an instruction on, until control leaves or meets another target.
    fn run(&mut self, mut index: usize) -> Result<()> {
        self.result = Type::UNDEFINED;
        loop {
            let decoded = self.structure.instructions[index];
            self.pc = decoded.pc;
            self.references.budget.charge(INSTRUCTION_STEPS)?;
            if self.code.has_handlers() && decoded.instruction.can_throw() {
                self.flow_to_handlers()?;
            }
            if self.is_thorough && self.catches_nothing(decoded.instruction)? {
                return Ok(());
            }
            self.step(index, decoded.instruction)?;
            if !decoded.instruction.can_continue() {
                return Ok(());
            }
            ensure!(decoded.has_next, "execution can walk off the end of the code area");
            index += 1;
            let next = &self.structure.instructions[index];
            ensure!(!matches!(next.instruction, Instruction::MoveException { .. }), "invalid use of move-exception");
            if next.target.is_some() {
                return self.flow_to(next.pc);
            }
        }
    }

    /// Whether this starts a handler for nothing but missing classes. Android does not check what follows that. It
    /// can never run, and the trap tells the runtime that the method has code that is unchecked.
    fn catches_nothing(&mut self, instruction: Instruction) -> Result<bool> {
        if !matches!(instruction, Instruction::MoveException { .. }) {
            return Ok(false);
        }
        self.traps.remove(&(self.method, self.pc));
        let caught = self.references.members(self.frame[self.exception_slot()]);
        match caught.first() {
            Some(&ty) if caught.iter().all(|&name| self.references.is_missing(name)) => {
                self.traps.insert((self.method, self.pc), ty);
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    fn flow_to_handlers(&mut self) -> Result<()> {
        let slot = self.exception_slot();
        for handler in self.code.handlers(self.pc) {
            if matches!(self.structure.at(handler.pc).instruction, Instruction::MoveException { .. }) {
                let caught = handler.ty.unwrap_or_else(|| self.references.known_name(Known::Throwable));
                let descriptor = self.references.descriptor(caught);
                ensure!(descriptor[0] == b'L', "unexpected non-exception class {}", pretty(descriptor));
                self.frame[slot] = Type::named(caught);
            }
            self.flow_to(handler.pc)?;
            self.frame[slot] = Type::UNDEFINED;
        }
        Ok(())
    }

    /// Merges the current types into those of the target at `pc`.
    pub fn flow_to(&mut self, pc: u32) -> Result<()> {
        let target = self.structure.at(pc).target.expect("the structure has every target") as usize;
        self.references.budget.charge(self.frame.len() + INSTRUCTION_STEPS)?;
        let saved = &mut self.saved[target * self.frame.len()..][..self.frame.len()];
        let progress = &mut self.progress[target];
        if *progress == Progress::Unreached {
            saved.copy_from_slice(&self.frame);
            *progress = Progress::Changed;
            return Ok(());
        }
        for (saved, &current) in saved.iter_mut().zip(&self.frame) {
            if *saved != current
                && *saved != Type::UNDEFINED
                && (*saved != Type::CONFLICT || current == Type::UNDEFINED)
            {
                let merged = self.references.merge(*saved, current)?;
                if core::mem::replace(saved, merged) != merged {
                    *progress = Progress::Changed;
                }
            }
        }
        Ok(())
    }

    #[inline]
    pub fn get(&self, register: Register) -> Type {
        self.frame[usize::from(register)]
    }

    /// Sets a register, or a pair. What is left of a pair that this breaks fails `holds`.
    #[inline]
    pub fn set(&mut self, register: Register, ty: Type) {
        self.frame[usize::from(register)] = ty;
        if ty.is_wide() {
            self.frame[usize::from(register) + 1] = ty.high();
        }
    }

    /// Gives every register of type `from` the type `to`.
    pub fn replace(&mut self, from: Type, to: Type) {
        let registers = self.this_slot();
        self.references.budget.note(registers);
        self.frame[..registers].iter_mut().filter(|ty| **ty == from).for_each(|ty| *ty = to);
    }

    /// Whether a register, or a pair, allows one of the uses of a simple type.
    #[inline]
    pub fn holds(&self, register: Register, wanted: Type) -> bool {
        let ty = self.get(register);
        ty.allows(wanted) && (!wanted.is_wide() || self.frame[usize::from(register) + 1] == ty.high())
    }

    /// Requires that a register, or a pair, may be used as a number or as a named type.
    #[inline]
    pub fn expect(&mut self, register: Register, wanted: Type) -> Result<()> {
        match wanted.form() {
            Form::Named(name) => self.expect_named(register, self.get(register), name, name),
            _ if self.holds(register, wanted) => Ok(()),
            _ => self.mismatch(register, self.get(register), wanted),
        }
    }

    /// Requires that `ty`, which is for `register`, may be used as the type `name`. If that is missing, the instruction
    /// is to throw for want of the file's type `missing`.
    #[inline]
    pub fn expect_named(&mut self, register: Register, ty: Type, name: u32, missing: u32) -> Result<()> {
        match self.references.fit(ty, name)? {
            Fit::Yes => Ok(()),
            Fit::Missing if missing < self.file.type_count() => self.trap(missing),
            _ => self.mismatch(register, ty, Type::named(name)),
        }
    }

    #[cold]
    fn mismatch(&mut self, register: Register, ty: Type, wanted: Type) -> Result<()> {
        let (ty, wanted) = (self.references.describe(ty), self.references.describe(wanted));
        reject!("register v{register} has type {ty} but expected {wanted}")
    }

    /// Has the current instruction throw. It may be a return, which otherwise never does.
    #[cold]
    fn trap(&mut self, ty: u32) -> Result<()> {
        self.traps.insert((self.method, self.pc), ty);
        self.has_traps = true;
        self.flow_to_handlers()
    }
}
