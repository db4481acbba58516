//! Calls: their receivers, their arguments, and what a constructor does to an object's type.

use quoll_dex::{Arguments, Instruction, InvokeKind, Register};

use crate::Hierarchy;
use crate::error::{Result, ensure, pretty_method, reject};
use crate::flow::Flow;
use crate::references::Fit;
use crate::types::{Form, Type};

impl<H: Hierarchy> Flow<'_, '_, H> {
    pub fn invoke(&mut self, kind: InvokeKind, method: u32, args: Arguments) -> Result<()> {
        let id = self.file.method_id(method);
        let name = self.file.string(id.name);
        if name[0] == b'<' {
            let is_good =
                name == b"<init>" && kind == InvokeKind::Direct && self.file.proto(id.proto).shorty[0] == b'V';
            ensure!(is_good, "rejecting this kind of call to {}", pretty_method(self.file, method));
            self.pass(id.proto, args, 1)?;
            return self.construct(args.get(0), id.class);
        }
        self.references.budget.note(name.len() / 4);
        self.pass(id.proto, args, usize::from(kind != InvokeKind::Static))?;
        match kind {
            InvokeKind::Static => Ok(()),
            InvokeKind::Interface => self.expect_object(args.get(0)),
            // The runtime refuses to resolve a method of a class that is not above the caller.
            InvokeKind::Super if self.references.fit(Type::named(self.class), id.class)? == Fit::No => {
                self.expect_object(args.get(0))
            }
            // The method that runs is that of the caller's superclass, whichever class the instruction names.
            InvokeKind::Super => self.expect(args.get(0), Type::named(self.class)),
            InvokeKind::Virtual | InvokeKind::Direct => self.expect(args.get(0), Type::named(id.class)),
        }
    }

    /// A constructor of the class `owner` is called on the object in `receiver`.
    fn construct(&mut self, receiver: Register, owner: u32) -> Result<()> {
        let before = self.get(receiver);
        let class = match before.form() {
            Form::Uninitialized(index) => match self.structure.instructions[index as usize].instruction {
                Instruction::NewInstance { ty, .. } => ty,
                _ => unreachable!("only new-instance makes such a type"),
            },
            _ if before == Type::UNINITIALIZED_THIS => self.class,
            _ => reject!("Expected initialization on uninitialized reference {}", self.references.describe(before)),
        };
        if class != owner {
            // An optimiser may skip a constructor that only calls its superclass's. The runtime's own classes, such as
            // `String`, are not safe without theirs.
            let may_skip =
                before == Type::UNINITIALIZED_THIS || !self.references.descriptor(class).starts_with(b"Ljava/");
            ensure!(may_skip, "an object of the class library is initialized by another class's constructor");
            self.expect_named(receiver, Type::named(class), owner, owner)?;
        }
        self.replace(before, Type::named(class));
        if before == Type::UNINITIALIZED_THIS {
            let slot = self.this_slot();
            self.frame[slot] = Type::INITIALIZED;
        }
        Ok(())
    }

    pub fn invoke_polymorphic(&mut self, method: u32, proto: u32, args: Arguments) -> Result<()> {
        let id = self.file.method_id(method);
        let declared = self.file.proto(id.proto);
        let is_polymorphic = match self.file.type_descriptor(id.class) {
            b"Ljava/lang/invoke/MethodHandle;" => {
                matches!(self.file.string(id.name), b"invoke" | b"invokeExact")
                    && self.file.type_descriptor(declared.return_type) == b"Ljava/lang/Object;"
            }
            b"Ljava/lang/invoke/VarHandle;" => true,
            _ => false,
        } && matches!(*declared.parameters, [only] if self.file.type_descriptor(only.into()) == b"[Ljava/lang/Object;");
        ensure!(is_polymorphic, "{} is not signature polymorphic", pretty_method(self.file, method));
        self.pass(proto, args, 1)?;
        self.expect(args.get(0), Type::named(id.class))
    }

    /// Checks the arguments after the `first` against a prototype, and notes the type of the result.
    pub fn pass(&mut self, proto: u32, args: Arguments, first: usize) -> Result<()> {
        let proto = self.file.proto(proto);
        self.references.budget.note(args.len());
        let mut next = first;
        for (&letter, &ty) in proto.shorty[1..].iter().zip(proto.parameters) {
            let (ty, at) = (Type::of(letter, ty.into()), next);
            next += 1 + usize::from(ty.is_wide());
            if next <= args.len() {
                let register = args.get(at);
                let is_whole = !ty.is_wide() || args.get(at + 1) == register + 1;
                ensure!(is_whole, "Rejecting invocation, long or double parameter at index {at} is not a pair");
                self.expect(register, ty)?;
            }
        }
        let count = args.len();
        ensure!(
            next == count,
            "Rejecting invocation, expected {count} argument registers, method signature has {next}"
        );
        self.result = Type::of(proto.shorty[0], proto.return_type);
        Ok(())
    }
}
