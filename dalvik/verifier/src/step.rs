//! What each instruction needs of the registers, and what it leaves in them.

use quoll_dex::{Condition, Element, Instruction, Kind, Register, mutf8};

use crate::Hierarchy;
use crate::error::{Result, ensure, pretty, reject};
use crate::flow::Flow;
use crate::references::{Fit, Known};
use crate::types::Type;

impl<'a, H: Hierarchy> Flow<'_, 'a, H> {
    /// Checks the instruction with this index, and follows its branches.
    pub fn step(&mut self, index: usize, instruction: Instruction<'a>) -> Result<()> {
        use Instruction::*;
        let result = core::mem::replace(&mut self.result, Type::UNDEFINED);
        match instruction {
            Nop => {}
            Move { kind, dst, src } => {
                let ty = self.get(src);
                let is_good = match kind {
                    Kind::Word => ty.allows(Type::CONSTANT) || ty == Type::CONFLICT,
                    Kind::Wide => self.holds(src, Type::WIDE_CONSTANT),
                    Kind::Object => ty.is_any_reference() || ty == Type::CONFLICT,
                };
                self.require(is_good, src, "cannot be copied by this kind of move")?;
                self.set(dst, ty);
            }
            MoveResult { kind, dst } => {
                ensure!(kind_of(result) == Some(kind), "move-result of type {}", self.references.describe(result));
                self.set(dst, result);
            }
            MoveException { dst } => {
                let slot = self.exception_slot();
                let caught = core::mem::replace(&mut self.frame[slot], Type::UNDEFINED);
                let throwable = self.references.known_name(Known::Throwable);
                let fits = self.references.fit(caught, throwable)? == Fit::Yes;
                ensure!(fits, "unexpected non-exception class {}", self.references.describe(caught));
                self.set(dst, caught);
            }
            ReturnVoid => self.leave(None)?,
            Return { kind, src } => {
                self.leave(Some(kind))?;
                self.expect(src, self.return_type)?;
            }
            Const { dst, value } => self.set(dst, if value == 0 { Type::ZERO } else { Type::CONSTANT }),
            ConstWide { dst, .. } => self.set(dst, Type::WIDE_CONSTANT),
            ConstString { dst, .. } => self.set_known(dst, Known::String),
            ConstClass { dst, .. } => self.set_known(dst, Known::Class),
            ConstMethodHandle { dst, .. } => self.set_known(dst, Known::MethodHandle),
            ConstMethodType { dst, .. } => self.set_known(dst, Known::MethodType),
            MonitorEnter { object } | MonitorExit { object } => {
                self.require(self.get(object).is_any_reference(), object, "has no monitor")?;
            }
            CheckCast { object, ty } => {
                self.expect_object(object)?;
                self.set(object, Type::named(ty));
            }
            InstanceOf { dst, object, .. } => {
                self.expect_object(object)?;
                self.set(dst, Type::INT);
            }
            ArrayLength { dst, array } => self.array_length(dst, array)?,
            NewInstance { dst, .. } => {
                // A constructor call must not be taken to initialise an object from an earlier turn of a loop.
                let ty = Type::uninitialized(index as u32);
                self.replace(ty, Type::CONFLICT);
                self.set(dst, ty);
            }
            NewArray { dst, length, ty } => {
                self.expect(length, Type::INT)?;
                self.set(dst, Type::named(ty));
            }
            FilledNewArray { ty, args } => self.filled_new_array(ty, args)?,
            FillArrayData { array, data } => self.fill_array_data(array, data.element_bytes)?,
            Throw { exception } => {
                let throwable = self.references.known(Known::Throwable);
                self.expect(exception, throwable)?;
            }
            Goto { target } => self.flow_to(target)?,
            Switch { value, table } => {
                self.expect(value, Type::INT)?;
                table.cases().try_for_each(|(_, target)| self.flow_to(target))?;
            }
            Compare { op, dst, a, b } => {
                self.expect(a, Type::number(op.operand()))?;
                self.expect(b, Type::number(op.operand()))?;
                self.set(dst, Type::INT);
            }
            If { condition, a, b, target } => {
                self.compare(condition, self.get(a), self.get(b))?;
                self.flow_to(target)?;
            }
            IfZero { condition, a, target } => {
                self.compare(condition, self.get(a), Type::ZERO)?;
                if self.is_thorough { self.narrow(index, condition, a, target)? } else { self.flow_to(target)? }
            }
            ArrayGet { element, dst, array, index } => self.array_get(element, dst, array, index)?,
            ArrayPut { element, src, array, index } => self.array_put(element, src, array, index)?,
            InstanceGet { element, dst, object, field } => {
                self.field_owner(object, field)?;
                self.set(dst, self.field_type(field, element)?);
            }
            InstancePut { element, src, object, field } => {
                self.field_owner(object, field)?;
                self.expect(src, self.field_type(field, element)?)?;
            }
            StaticGet { element, dst, field } => self.set(dst, self.field_type(field, element)?),
            StaticPut { element, src, field } => self.expect(src, self.field_type(field, element)?)?,
            Invoke { kind, method, args } => self.invoke(kind, method, args)?,
            InvokePolymorphic { method, proto, args } => self.invoke_polymorphic(method, proto, args)?,
            InvokeCustom { call_site, args } => self.pass(self.file.call_site_proto(call_site), args, 0)?,
            Unary { op, dst, src } => {
                let (from, to) = op.types();
                self.expect(src, Type::number(from))?;
                self.set(dst, Type::number(to));
            }
            Binary { op, ty, dst, a, b } => {
                let ty = Type::number(ty);
                self.expect(a, ty)?;
                self.expect(b, if op.is_shift() { Type::INT } else { ty })?;
                self.set(dst, ty);
            }
            BinaryLiteral { dst, a, .. } => {
                self.expect(a, Type::INT)?;
                self.set(dst, Type::INT);
            }
        }
        Ok(())
    }

    #[inline]
    pub fn require(&mut self, condition: bool, register: Register, problem: &str) -> Result<()> {
        let ty = self.get(register);
        ensure!(condition, "register v{register} has type {}, which {problem}", self.references.describe(ty));
        Ok(())
    }

    pub fn expect_object(&mut self, register: Register) -> Result<()> {
        self.require(self.get(register).is_reference(), register, "is not an initialized reference")
    }

    fn set_known(&mut self, register: Register, known: Known) {
        let ty = self.references.known(known);
        self.set(register, ty);
    }

    fn leave(&mut self, kind: Option<Kind>) -> Result<()> {
        let is_initialized = self.frame[self.this_slot()] == Type::INITIALIZED;
        ensure!(is_initialized, "Constructor returning without calling superclass constructor");
        ensure!(kind == kind_of(self.return_type), "this kind of return is not expected");
        Ok(())
    }

    fn compare(&mut self, condition: Condition, a: Type, b: Type) -> Result<()> {
        let is_equality = matches!(condition, Condition::Eq | Condition::Ne);
        if a.allows(Type::INT) && b.allows(Type::INT) || is_equality && a.is_any_reference() && b.is_any_reference() {
            return Ok(());
        }
        let (a, b) = (self.references.describe(a), self.references.describe(b));
        reject!("args to 'if' ({a}, {b}) must {}be integral", if is_equality { "both be references or " } else { "" })
    }

    /// The instruction before the one with this index, if control comes from nowhere else.
    fn only_predecessor(&self, index: usize) -> Option<Instruction<'a>> {
        let instructions = &self.structure.instructions;
        instructions[index].target.is_none().then(|| instructions[index - 1].instruction)
    }

    /// Follows a branch on `tested`. If that is the result of an `instance-of` just before, then where it is true the
    /// object has that type, and so has the register that the object was just copied from.
    fn narrow(&mut self, index: usize, condition: Condition, tested: Register, target: u32) -> Result<()> {
        let Some(Instruction::InstanceOf { dst, object, ty }) = self.only_predecessor(index) else {
            return self.flow_to(target);
        };
        let before = self.get(object);
        let narrows = dst == tested
            && dst != object
            && matches!(condition, Condition::Eq | Condition::Ne)
            && self.references.is_class_or_array(ty)
            && (before.is_null() || self.references.fit(before, ty)? != Fit::Yes);
        if !narrows {
            return self.flow_to(target);
        }
        let original = match self.only_predecessor(index - 1) {
            Some(Instruction::Move { kind: Kind::Object, dst: copy, src }) if copy == object && src != tested => src,
            _ => object,
        };
        let (taken, untaken) =
            if condition == Condition::Ne { (Type::named(ty), before) } else { (before, Type::named(ty)) };
        self.set(object, taken);
        self.set(original, taken);
        self.flow_to(target)?;
        self.set(object, untaken);
        self.set(original, untaken);
        Ok(())
    }

    fn field_type(&self, field: u32, element: Element) -> Result<Type> {
        let id = self.file.field_id(field);
        let descriptor = self.file.type_descriptor(id.ty);
        if Element::of(descriptor[0]) != element {
            let name = mutf8::to_string(self.file.string(id.name));
            reject!("field {name} has type '{}', which this instruction cannot access", pretty(descriptor));
        }
        Ok(Type::of(descriptor[0], id.ty))
    }

    fn field_owner(&mut self, object: Register, field: u32) -> Result<()> {
        if self.get(object) == Type::UNINITIALIZED_THIS {
            let is_own = self.instance_fields.binary_search_by_key(&field, |member| member.index).is_ok();
            ensure!(is_own, "cannot access a superclass's instance field of a not fully initialized object");
            return Ok(());
        }
        self.expect(object, Type::named(self.file.field_id(field).class))
    }
}

/// The kind of move or return for a value of a declared type, or `None` for `void`.
fn kind_of(ty: Type) -> Option<Kind> {
    match ty {
        Type::UNDEFINED => None,
        Type::INT | Type::FLOAT => Some(Kind::Word),
        Type::LONG | Type::DOUBLE => Some(Kind::Wide),
        _ => Some(Kind::Object),
    }
}
