//! Builds the instructions that allocate, lock, and access fields and arrays.

use quoll_dex::{Arguments, Element, Instruction, Register};

use super::{Builder, type_of};
use crate::code::Reason;
use crate::ir::{Access, Alias, Binary, Cond, Fence, Kind, Known, Null, Op, Test, Type, Value};
use crate::runtime::{ClassRef, FieldInfo};

fn kind_of(element: Element) -> Kind {
    match element {
        Element::Word => Kind::Word,
        Element::Wide => Kind::Wide,
        Element::Object => Kind::Reference,
        Element::Boolean => Kind::Boolean,
        Element::Byte => Kind::Byte,
        Element::Char => Kind::Char,
        Element::Short => Kind::Short,
    }
}

fn elements(kind: Kind) -> Access {
    Access { kind, alias: Alias::of_elements(kind), offset: 0 }
}

impl Builder<'_> {
    pub(super) fn build_memory_instruction(&mut self, instruction: &Instruction<'static>) {
        // An instruction that is not linked has been dealt with by the time that this gives up.
        self.try_memory_instruction(instruction);
    }

    fn try_memory_instruction(&mut self, instruction: &Instruction<'static>) -> Option<()> {
        use Instruction as I;
        let (runtime, at) = (self.runtime, self.position());
        match *instruction {
            I::ConstString { dst, .. } | I::ConstMethodHandle { dst, .. } | I::ConstMethodType { dst, .. } => {
                let address = self.linked(runtime.constant(at))?;
                let object = self.graph.object(address);
                self.set(dst, object);
            }
            I::ConstClass { dst, ty } => {
                let class = self.linked(runtime.resolve_class(at, ty, false))?;
                let address = self.linked(runtime.mirror(class).ok_or(crate::Unlinked::Interpret))?;
                let mirror = self.graph.object(address);
                self.set(dst, mirror);
            }
            I::MonitorEnter { object } | I::MonitorExit { object } => {
                let object = self.get_non_null(object);
                let op = if matches!(instruction, I::MonitorEnter { .. }) { Op::Lock } else { Op::Unlock };
                let node = self.add(op, Type::Void, &[object]);
                self.attach_pending_state(node);
            }
            I::NewInstance { dst, ty } => {
                let class = self.linked(runtime.resolve_class(at, ty, true))?;
                self.linked(if runtime.class(class).is_plain { Ok(()) } else { Err(crate::Unlinked::Interpret) })?;
                let object = self.allocate(Op::New(class), class, &[]);
                self.set(dst, object);
            }
            I::NewArray { dst, length, ty } => {
                let class = self.linked(runtime.resolve_class(at, ty, false))?;
                let args = [self.get_int(length), self.graph.int(0)];
                self.check(Test::Compare(Cond::Ge), &args, &[length]);
                let array = self.allocate_array(class, args[0]);
                self.set(dst, array);
            }
            I::FilledNewArray { ty, args } => {
                let class = self.linked(runtime.resolve_class(at, ty, false))?;
                self.fill_new_array(class, args);
            }
            I::ArrayLength { dst, array } => {
                let array = self.get_non_null(array);
                let length = self.compute(Op::Length, Type::Int, &[array]);
                self.set(dst, length);
            }
            I::ArrayGet { element, dst, array, index } => {
                let (array, index) = self.checked_element(array, index);
                let value = self.load_element(elements(kind_of(element)), array, index);
                if element == Element::Object {
                    let component = self.known(array).class.and_then(|class| runtime.class(class).component);
                    self.graph[value].known = self.instance_of(component);
                }
                self.set(dst, value);
            }
            I::ArrayPut { element, src, array, index } => {
                let (registers, value) = ([array, index, src], self.bits_in(src, element == Element::Wide));
                let (array, index) = self.checked_element(array, index);
                let value = if matches!(element, Element::Word | Element::Wide) { value } else { self.get_int(src) };
                if element == Element::Object {
                    self.check_store(array, value, &registers);
                }
                self.store_element(kind_of(element), array, index, value);
            }
            I::InstanceGet { dst, object, field, .. } => {
                let field = self.linked(runtime.field(at, field, false))?;
                let object = self.get_non_null(object);
                self.load_field(dst, object, &field);
            }
            I::InstancePut { src, object, field, .. } => {
                let field = self.linked(runtime.field(at, field, false))?;
                let object = self.get_non_null(object);
                self.store_field(src, object, &field);
            }
            I::StaticGet { dst, field, .. } => {
                let field = self.linked(runtime.field(at, field, true))?;
                let holder = self.graph.int(field.holder as i32);
                self.load_field(dst, holder, &field);
            }
            I::StaticPut { src, field, .. } => {
                let field = self.linked(runtime.field(at, field, true))?;
                let holder = self.graph.int(field.holder as i32);
                self.store_field(src, holder, &field);
            }
            I::FillArrayData { array, data } => self.fill_array(array, data),
            _ => self.interpret(),
        }
        Some(())
    }

    pub(super) fn allocate(&mut self, op: Op, class: ClassRef, args: &[Value]) -> Value {
        let object = self.add(op, Type::Int, args);
        self.graph[object].known = Known::exactly(class);
        self.attach_pending_state(object);
        self.add(Op::Fence(Fence::Publish), Type::Void, &[object]);
        object
    }

    pub(super) fn element_kind(&self, class: ClassRef) -> Kind {
        kind_of(Element::of(self.runtime.class(class).element))
    }

    pub(super) fn allocate_array(&mut self, class: ClassRef, length: Value) -> Value {
        self.allocate(Op::NewArray(class, self.element_kind(class)), class, &[length])
    }

    fn fill_new_array(&mut self, class: ClassRef, registers: Arguments) {
        let (kind, info) = (self.element_kind(class), self.runtime.class(class));
        // The verifier lets any object pass for an interface.
        if info.component.is_some() && !info.is_verified_type {
            return self.interpret();
        }
        let length = self.graph.int(registers.len() as i32);
        let array = self.allocate_array(class, length);
        for (index, register) in registers.iter().enumerate() {
            let (index, value) = (self.graph.int(index as i32), self.get_int(register));
            self.store_element(kind, array, index, value);
        }
        self.set_result(array);
    }

    fn checked_element(&mut self, array: Register, index: Register) -> (Value, Value) {
        let values = (self.get_non_null(array), self.get_int(index));
        let length = self.compute(Op::Length, Type::Int, &[values.0]);
        self.check(Test::Compare(Cond::Lo), &[values.1, length], &[array, index]);
        values
    }

    fn data_of(&mut self, array: Value, kind: Kind) -> Value {
        self.graph.compute_with(self.block, Binary::Add, array, kind.data_offset().into())
    }

    pub(super) fn load_element(&mut self, access: Access, array: Value, index: Value) -> Value {
        let data = self.data_of(array, access.kind);
        self.add(Op::LoadElement(access), Type::integer(access.kind == Kind::Wide), &[data, index, array])
    }

    fn store_element(&mut self, kind: Kind, array: Value, index: Value, value: Value) {
        let data = self.data_of(array, kind);
        if kind == Kind::Reference {
            self.add(Op::Barrier { offset: kind.data_offset(), shift: 2 }, Type::Void, &[array, index, value]);
        }
        self.add(Op::StoreElement(elements(kind)), Type::Void, &[data, index, value]);
    }

    fn check_store(&mut self, array: Value, value: Value, registers: &[Register]) {
        let known = self.known(array);
        let is_own = matches!(self.graph[value].op, Op::LoadElement(_)) && self.graph[value].args[2] == array;
        if is_own || self.graph.bits(value) == Some(0) {
            return;
        }
        // Most arrays are of the class that they are declared as.
        let class = known.class.filter(|_| known.exact || !self.runtime.has_trapped(self.position(), Reason::Class));
        let Some((class, component)) = class.and_then(|class| Some((class, self.runtime.class(class).component?)))
        else {
            let check = self.add(Op::StoreCheck, Type::Void, &[array, value]);
            return self.attach_throwing_state(check, registers);
        };
        if !known.exact {
            let args = [self.compute(Op::ClassOf, Type::Int, &[array]), self.graph.int(class.0.get() as i32)];
            self.guard(Test::Compare(Cond::Eq), &args, Reason::Class);
        }
        self.check(Self::type_test(component, Null::Passes), &[value], registers);
    }

    fn access_of(&mut self, field: &FieldInfo) -> Access {
        let index = self.fields.iter().position(|&id| id == field.id).unwrap_or_else(|| {
            self.fields.push(field.id);
            self.fields.len() - 1
        });
        let shared = Alias(Alias::FIRST_FIELD + (index % usize::from(Alias::COUNT - Alias::FIRST_FIELD)) as u8);
        let alias = if field.is_volatile { Alias::VOLATILE } else { shared };
        Access { kind: kind_of(Element::of(field.descriptor)), alias, offset: field.offset }
    }

    fn load_field(&mut self, dst: Register, object: Value, field: &FieldInfo) {
        let (access, ty) = (self.access_of(field), type_of(field.descriptor));
        let value = match field.constant {
            Some(bits) if access.kind == Kind::Reference => self.graph.object(bits as u32),
            Some(bits) => self.graph.constant(ty, bits),
            None => {
                let value = self.add(Op::Load(access), ty, &[object]);
                self.graph[value].known = self.instance_of(field.class);
                value
            }
        };
        self.set(dst, value);
    }

    fn store_field(&mut self, src: Register, object: Value, field: &FieldInfo) {
        let (access, value) = (self.access_of(field), self.get(src, type_of(field.descriptor)));
        if access.kind == Kind::Reference {
            let index = self.graph.int(0);
            self.add(Op::Barrier { offset: field.offset, shift: 0 }, Type::Void, &[object, index, value]);
        }
        self.add(Op::Store(access), Type::Void, &[object, value]);
    }
}
