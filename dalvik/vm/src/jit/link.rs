//! Answers the compiler's questions from what the interpreter has resolved. It needs no [`Thread`], so it can neither
//! load a class nor allocate, and it reads no reference but those of static final fields.

use core::cell::RefCell;
use core::mem::offset_of;
use core::num::NonZeroU32;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};

use quoll_compiler::{
    Callee, ClassInfo, ClassRef, FieldInfo, Helper, Intrinsic, Layout, Link, MethodInfo, MethodRef, Position, Reason,
    Receivers, Runtime, Target, TypeTest, Unlinked,
};
use quoll_dex::{Instruction, InvokeKind, access};

use super::install::Findings;
use super::{Jit, calls, dispatch, leave, natives};
use crate::class::{DISPLAY_DEPTH, Kind};
use crate::interpreter::{HOT, Op};
use crate::resolve::Dispatch;
use crate::{Body, Class, Field, JavaString, Method, Object, Thread, runtime};

/// A method that has run fewer times than this, while its caller became hot, is not worth inlining.
const COLD_RUNS: i32 = HOT / 100;

pub fn method_of(method: MethodRef) -> &'static Method {
    // SAFETY: the compiler has only what this module gave it.
    unsafe { Method::from_address(method.0 as u32) }
}

pub fn class_of(class: ClassRef) -> &'static Class {
    // SAFETY: the compiler has only what this module gave it.
    unsafe { Class::from_address(class.0.get()) }
}

pub fn body_of(method: MethodRef) -> &'static Body {
    method_of(method).bound_body().expect("only a method with a body is compiled")
}

fn method_ref(method: &Method) -> MethodRef {
    MethodRef(method.address() as usize)
}

fn class_ref(class: &Class) -> ClassRef {
    ClassRef(NonZeroU32::new(class.address()).expect("a class has an address"))
}

fn op_at(at: Position) -> &'static Op {
    body_of(at.method).op_at(at.pc).expect("each instruction has an op")
}

fn object_at(address: u32) -> Object {
    // SAFETY: the compiler asks only about constants, which live for ever.
    unsafe { Object::from_raw(address) }.expect("it does not ask about null")
}

/// The class that code of `owner` means by a descriptor, if that has been loaded.
fn loaded(owner: &Class, descriptor: &[u8]) -> Option<ClassRef> {
    let class = match *descriptor {
        [b'[', letter] => runtime().primitive_array(letter),
        [b'[', ..] => owner
            .loader
            .loaded(descriptor)
            .or_else(|| class_of(loaded(owner, &descriptor[1..])?).existing_array_class())?,
        _ if descriptor == runtime().object.descriptor => runtime().object,
        _ if descriptor == runtime().string.descriptor => runtime().string,
        _ => owner.loader.loaded(descriptor)?,
    };
    Some(class_ref(class))
}

pub struct Linker<'a> {
    jit: &'a Jit,
    root: &'static Body,
    layout: Layout,
    findings: RefCell<Findings>,
}

impl<'a> Linker<'a> {
    pub fn new(jit: &'a Jit, root: &'static Body) -> Self {
        let layout = Layout {
            object_class: class_ref(runtime().object),
            interpret: Helper(leave::step as *const () as usize),
            throw: Helper(calls::throw as *const () as usize),
            remainder: [
                natives::float_remainder as *const () as usize,
                natives::double_remainder as *const () as usize,
            ],
            move_bytes: natives::memmove as *const () as usize,
            is_subtype: dispatch::is_subtype as *const () as usize,
            can_hold: dispatch::can_hold as *const () as usize,
            component_offset: offset_of!(Class, component) as u32,
            display_offset: offset_of!(Class, display) as u32,
            display_index_offset: offset_of!(Class, display_index) as u32,
            dispatch_offset: offset_of!(Class, dispatch) as u32,
            mirror_offset: offset_of!(Class, mirror) as u32,
            entry_offset: offset_of!(Method, entry) as u32,
            lock_word_offset: offset_of!(Thread, number) as u32,
            peer_offset: offset_of!(Thread, peer) as u32,
            chars_offset: JavaString::CHARS_OFFSET,
            chars_class: class_ref(runtime().primitive_array(b'C')),
            catches_faults: jit.catches_faults,
        };
        Self { jit, root, layout, findings: RefCell::default() }
    }

    pub fn into_findings(self) -> Findings {
        self.findings.into_inner()
    }

    /// An instruction that has run, and still has nothing to link to, will not have later.
    fn or_unlinked<T>(&self, at: Position, found: Option<T>) -> Link<T> {
        found.ok_or_else(|| {
            let interprets = self.jit.compiles_everything || self.has_trapped(at, Reason::NeverRun);
            self.findings.borrow_mut().has_unlinked |= interprets;
            if interprets { Unlinked::Interpret } else { Unlinked::NeverRun }
        })
    }

    /// Whether the code can use the class without a check. A static method runs only once its class is initialised, or
    /// on the thread that is initialising it.
    fn is_ready(&self, class: &Class) -> bool {
        class.is_initialised() || (self.root.method.is_static() && self.root.method.class() == class)
    }

    fn constant_of(&self, field: &'static Field, holder: Object) -> Option<i64> {
        // System's streams are final, and yet have setters.
        let is_constant = field.access_flags & access::FINAL != 0
            && field.class().is_initialised()
            && !field.has_changed.load(SeqCst)
            && field.class().descriptor != b"Ljava/lang/System;";
        // SAFETY: the holder has the field, with this type.
        let bits = is_constant.then(|| unsafe {
            match field.shorty() {
                b'Z' => i64::from(holder.at::<u8>(field.offset).read()),
                b'B' => holder.get::<i8>(field.offset).into(),
                b'C' => holder.get::<u16>(field.offset).into(),
                b'S' => holder.get::<i16>(field.offset).into(),
                b'J' | b'D' => holder.get::<i64>(field.offset),
                _ => holder.get::<i32>(field.offset).into(),
            }
        })?;
        self.findings.borrow_mut().constants.push(field);
        // Only the first value is kept alive.
        core::sync::atomic::fence(SeqCst);
        (!field.has_changed.load(SeqCst)).then_some(bits)
    }
}

impl Runtime for Linker<'_> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn method(&self, method: MethodRef) -> MethodInfo {
        let method = method_of(method);
        let (class, shorty, body) = (method.class(), method.signature.shorty(), method.bound_body());
        let code = body.and_then(|body| body.code.filter(|_| body.method.traps().is_empty())).map(|(code, _)| code);
        let is_final_instance_field =
            |field: &Field| field.access_flags & (access::FINAL | access::STATIC) == access::FINAL;
        let intrinsic =
            || Intrinsic::of(class.name_with_slashes(), method.name, shorty).or_else(|| natives::intrinsic(method));
        let has_run_little = |body: &Body| {
            body.hotness.load(Relaxed) > HOT - COLD_RUNS
                && !body.profile.has_been_hot.load(Relaxed)
                && !body.profile.has_waited.load(Relaxed)
        };
        MethodInfo {
            code,
            shorty,
            is_static: method.is_static(),
            class: class_ref(class),
            freezes_fields: method.is_constructor() && class.fields.iter().any(is_final_instance_field),
            intrinsic: if class.loader.is_boot() { intrinsic() } else { None },
            may_inline: method.name != b"reachabilityFence",
            is_cold: !self.jit.compiles_everything
                && body.is_none_or(|body| body.code.is_some() && has_run_little(body)),
            has_caught: self.jit.compiles_everything || body.is_some_and(|body| body.profile.has_caught.load(Relaxed)),
            compiled_words: body.and_then(Body::compiled).map_or(0, |code| code.compiled.hot_words),
        }
    }

    fn class(&self, class: ClassRef) -> ClassInfo {
        let class = class_of(class);
        let element = class.element_type();
        ClassInfo {
            is_leaf: element.is_primitive() || (element.has(access::FINAL) && !element.is_interface()),
            component: class.component.filter(|component| !component.is_primitive()).map(class_ref),
            is_verified_type: !element.is_interface(),
            element: class.component.map_or(0, Class::shorty),
            is_plain: !class.is_finalizable && class.referent.is_none(),
            size_bytes: class.instance_bytes,
        }
    }

    fn declared_class(&self, method: MethodRef, parameter: Option<usize>) -> Option<ClassRef> {
        let method = method_of(method);
        let descriptor = match parameter {
            Some(index) => method.signature.parameter_descriptors().nth(index)?,
            None => method.signature.return_descriptor(),
        };
        loaded(method.class(), descriptor)
    }

    fn call_shorty(&self, method: MethodRef, call: &Instruction) -> &'static [u8] {
        let pool = body_of(method).referrer().pool;
        match (*call, pool.file) {
            (Instruction::Invoke { method, .. }, Some(file)) => file.proto(file.method_id(method).proto).shorty,
            (Instruction::Invoke { method, .. }, None) => {
                pool.methods[method as usize].get().map_or(b"V", |method| method.signature.shorty())
            }
            (Instruction::InvokePolymorphic { proto, .. }, Some(file)) => file.proto(proto).shorty,
            (Instruction::InvokeCustom { call_site, .. }, Some(file)) => {
                file.proto(file.call_site(call_site).proto).shorty
            }
            _ => b"V",
        }
    }

    fn field(&self, at: Position, _: u32, is_static: bool) -> Link<FieldInfo> {
        let op = op_at(at);
        let field = self.or_unlinked(at, op.field())?;
        let holder = field.class().existing_statics().filter(|_| is_static && self.is_ready(field.class()));
        self.findings.borrow_mut().has_unlinked |= is_static && holder.is_none();
        // The runtime has to see these accesses. A reference's constructor only fills an empty slot, as any store can.
        let is_watched = (field.is_referent() && body_of(at.method).method.name != b"<init>")
            || (is_static
                && op.is_static_write()
                && field.access_flags & access::FINAL != 0
                && !field.has_changed.load(Relaxed));
        if is_watched || (is_static && holder.is_none()) {
            return Err(Unlinked::Interpret);
        }
        Ok(FieldInfo {
            id: core::ptr::from_ref(field) as usize,
            offset: field.offset,
            descriptor: field.shorty(),
            class: if field.shorty() == b'L' { loaded(field.class(), field.descriptor) } else { None },
            is_volatile: field.is_volatile(),
            holder: holder.map_or(0, Object::raw),
            constant: holder.filter(|_| !op.is_static_write()).and_then(|holder| self.constant_of(field, holder)),
        })
    }

    fn resolve_class(&self, at: Position, index: u32, initialized: bool) -> Link<ClassRef> {
        let (op, body) = (op_at(at), body_of(at.method));
        let is_own = |class: &&Class| {
            initialized && *class == body.method.class() && class.is_instantiable() && self.is_ready(class)
        };
        let may_have_run = self.has_trapped(at, Reason::NeverRun);
        let class = body.referrer().pool.classes[index as usize]
            .get()
            .filter(|class| op.is_resolved() || (may_have_run && is_own(class)));
        self.or_unlinked(at, class.map(class_ref))
    }

    fn callee(&self, at: Position, kind: InvokeKind, index: u32) -> Link<Callee> {
        let exact =
            |method| Callee { method: method_ref(method), is_dispatched: false, receivers: Receivers::default() };
        let (op, body) = (op_at(at), body_of(at.method));
        let callee = op.call_site().map(|site| {
            let mut receivers = Receivers { has_more: site.is_megamorphic(), ..Receivers::default() };
            receivers
                .classes
                .iter_mut()
                .zip(site.receivers())
                .for_each(|(place, class)| *place = Some(class_ref(class)));
            Callee { method: method_ref(site.method), is_dispatched: site.dispatch != Dispatch::Exact, receivers }
        });
        // The interpreter does not link a call while its class is being initialised.
        let own = || {
            let method = body.referrer().pool.methods[index as usize]
                .get()
                .filter(|_| self.has_trapped(at, Reason::NeverRun))?;
            (kind == InvokeKind::Static
                && method.is_static()
                && method.class() == body.method.class()
                && self.is_ready(method.class()))
            .then_some(method)
        };
        self.or_unlinked(at, callee.or_else(|| op.exact_callee().map(|body| body.method).or_else(own).map(exact)))
    }

    fn call_site(&self, at: Position, _: u32) -> Link<MethodRef> {
        self.or_unlinked(at, op_at(at).exact_callee().map(|body| method_ref(body.method)))
    }

    fn constant(&self, at: Position) -> Link<u32> {
        self.or_unlinked(at, op_at(at).constant().map(Object::raw))
    }

    fn mirror(&self, class: ClassRef) -> Option<u32> {
        class_of(class).existing_mirror().map(Object::raw)
    }

    fn catch_class(&self, method: MethodRef, index: u32) -> Option<ClassRef> {
        body_of(method).referrer().pool.classes[index as usize].get().map(class_ref)
    }

    fn is_subtype(&self, class: ClassRef, of: ClassRef) -> bool {
        class_of(class).is_subtype_of(class_of(of))
    }

    fn type_test(&self, class: ClassRef) -> TypeTest {
        let index = class_of(class).display_index;
        if self.class(class).is_leaf {
            TypeTest::Exact
        } else if (index as usize) < DISPLAY_DEPTH {
            TypeTest::Display(self.layout.display_offset + 4 * index)
        } else {
            self.jit.dispatch.type_offset(class_of(class)).map_or(TypeTest::Ask, TypeTest::Table)
        }
    }

    fn select(&self, class: ClassRef, method: MethodRef) -> Option<MethodRef> {
        let (class, method) = (class_of(class), method_of(method));
        let found = match method.class().kind {
            _ if class.is_interface() || !class.is_subtype_of(method.class()) => return None,
            Kind::Interface => {
                let interface = class.interfaces.iter().find(|interface| interface.class == method.class())?;
                interface.methods.get(method.slot as usize)?.get()?
            }
            _ => class.vtable().nth(method.slot as usize)?,
        };
        (!found.has(access::ABSTRACT)).then(|| method_ref(found))
    }

    fn is_never_overridden(&self, method: MethodRef) -> bool {
        let method = method_of(method);
        !method.has(access::ABSTRACT) && !method.class().is_interface() && !method.is_overridden.load(SeqCst)
    }

    fn dispatch(&self, method: MethodRef) -> Option<Target> {
        let method = method_of(method);
        if method.class().is_interface() {
            self.jit.dispatch.method_offset(method).map(Target::Interface)
        } else {
            Some(Target::Virtual(Class::VTABLE_OFFSET as u32 + 4 * method.slot))
        }
    }

    fn has_trapped(&self, at: Position, reason: Reason) -> bool {
        body_of(at.method).has_trapped(at.pc, reason)
    }

    fn class_of(&self, object: u32) -> ClassRef {
        class_ref(object_at(object).class())
    }

    fn array_length(&self, object: u32) -> Option<u32> {
        object_at(object).class().is_array().then(|| object_at(object).array_length())
    }

    fn immutable_reference(&self, object: u32, offset: u32) -> Option<u32> {
        let string = JavaString::from_object(object_at(object)).filter(|_| offset == JavaString::CHARS_OFFSET)?;
        string.chars().map(|chars| chars.raw())
    }
}
