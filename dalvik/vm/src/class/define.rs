//! Makes classes: from a DEX file, from a definition that the runtime generates, and for arrays and primitive types.

use alloc::vec::Vec;
use core::alloc::Layout;
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};

use quoll_dex::access;
use quoll_heap::Shape;

use super::initialise::{INITIALISED, LINKED};
use super::{DISPLAY_DEPTH, Interface, Kind, Source, dispatch, layout};
use crate::names::{Pretty, size_shift};
use crate::{Class, Field, Loader, LowCell, Method, Pool, Result, Signature, Thread, arena, errors, runtime};

const MAX_DIMENSIONS: usize = 255;

pub struct Definition {
    pub descriptor: &'static [u8],
    pub access_flags: u32,
    pub loader: &'static Loader,
    pub superclass: Option<&'static Class>,
    pub interfaces: Vec<&'static Class>,
    pub fields: Vec<Field>,
    pub methods: Vec<Method>,
    pub source: Option<Source>,
}

impl Definition {
    /// A class with no members yet.
    pub fn new(descriptor: &'static [u8], flags: u32, loader: &'static Loader, above: Option<&'static Class>) -> Self {
        let (interfaces, fields, methods) = Default::default();
        Self { descriptor, access_flags: flags, loader, superclass: above, interfaces, fields, methods, source: None }
    }

    /// Reads the class `index` of `pool`'s file, and loads what it extends.
    pub fn read(thread: &Thread, pool: &'static Pool, index: u32) -> Result<Self> {
        let source = Source { pool, index };
        let file = source.file();
        let (header, data) = (file.class_def(index), file.class_data(index));
        let superclass = header.superclass.map(|index| pool.class(thread, index)).transpose()?;
        let mut this = Self::new(file.type_descriptor(header.class), header.access_flags, pool.loader, superclass);
        this.source = Some(source);
        this.interfaces =
            header.interfaces.iter().map(|&index| pool.class(thread, index.into())).collect::<Result<_>>()?;
        this.check_supertypes(thread)?;

        // Object's two fields stand for ART's header, which is not ours.
        if superclass.is_some() {
            let fields = data.static_fields.iter().chain(&data.instance_fields).map(|member| {
                let id = file.field_id(member.index);
                Field::new(file.string(id.name), file.type_descriptor(id.ty), member.access_flags, member.index)
            });
            this.fields = fields.collect();
        }
        let methods = data.direct_methods.iter().chain(&data.virtual_methods).map(|member| {
            let id = file.method_id(member.index);
            let method = Method::new(file.string(id.name), Signature { file, proto: id.proto }, member.access_flags);
            Method { index: member.index, code_offset: member.code_offset, ..method }
        });
        this.methods = methods.collect();
        Ok(this)
    }

    pub(super) fn is_in_package_of(&self, other: &Class) -> bool {
        core::ptr::eq(self.loader, other.loader)
            && crate::names::package(self.descriptor) == crate::names::package(other.descriptor)
    }

    fn check_supertypes(&self, thread: &Thread) -> Result<()> {
        let name = Pretty(self.descriptor);
        let Some(above) = self.superclass else {
            let is_object = self.loader.is_boot() && self.descriptor == b"Ljava/lang/Object;";
            return if is_object {
                Ok(())
            } else {
                Err(throw!(thread, errors::CLASS_FORMAT, "{name} has no superclass"))
            };
        };
        if above.has(access::FINAL) {
            return Err(throw!(thread, errors::VERIFY, "Superclass {above} of {name} is declared final"));
        }
        if above.kind != Kind::Class {
            return Err(throw!(
                thread,
                errors::INCOMPATIBLE_CLASS_CHANGE,
                "Superclass {above} of {name} is an interface"
            ));
        }
        if self.access_flags & access::INTERFACE != 0 && above.superclass.is_some() {
            return Err(throw!(thread, errors::CLASS_FORMAT, "Interface {name} has the superclass {above}"));
        }
        if let Some(other) = self.interfaces.iter().find(|class| !class.is_interface()) {
            let error = errors::INCOMPATIBLE_CLASS_CHANGE;
            return Err(throw!(thread, error, "Class {name} implements non-interface class {other}"));
        }
        let is_hidden = |class: &&&Class| !class.has(access::PUBLIC) && !self.is_in_package_of(class);
        match [&above].into_iter().chain(&self.interfaces).find(is_hidden) {
            Some(hidden) => Err(throw!(
                thread,
                errors::ILLEGAL_ACCESS_ERROR,
                "Class {hidden} extended by class {name} is inaccessible"
            )),
            None => Ok(()),
        }
    }

    /// Links it. No loader knows the class until [`Loader::record`] is called.
    pub fn link(mut self, thread: &Thread) -> Result<&'static Class> {
        let kind = if self.access_flags & access::INTERFACE != 0 { Kind::Interface } else { Kind::Class };
        if !self.loader.is_boot() {
            arena::check_budget(thread)?;
        }
        let methods = arena::keep_all(core::mem::take(&mut self.methods));
        let vtable = dispatch::make_vtable(thread, &self, methods)?;
        let interfaces = dispatch::make_interfaces(thread, &self)?;
        Ok(self.build(kind, None, methods, &vtable, interfaces))
    }

    fn build(
        mut self,
        kind: Kind,
        component: Option<&'static Class>,
        methods: &'static [Method],
        vtable: &[u32],
        interfaces: &'static [Interface],
    ) -> &'static Class {
        let boot_name = if self.loader.is_boot() { self.descriptor } else { b"" };
        let layout = layout::lay_out(boot_name, self.superclass, &mut self.fields);
        let element_shift = component.map_or(0, |class| size_shift(class.shorty()));
        let shape = match (component, layout.referent) {
            (Some(class), _) if class.is_primitive() => Shape::primitive_array(element_shift),
            (Some(_), _) => Shape::reference_array(),
            (_, Some((offset, strength))) => {
                Shape::reference(layout.instance_bytes, layout.references, offset, strength)
            }
            _ if boot_name == b"Ljava/lang/String;" => {
                Shape::instance(layout.instance_bytes, layout.references).acyclic()
            }
            _ => Shape::instance(layout.instance_bytes, layout.references),
        };
        let memory = Layout::from_size_align(Class::VTABLE_OFFSET + size_of_val(vtable), align_of::<Class>());
        let place = arena::allocate(memory.expect("a virtual table fits in memory")).cast::<Class>();

        let mut display = self.superclass.map_or([0; DISPLAY_DEPTH], |class| class.display);
        let free = display.iter().position(|&address| address == 0).filter(|_| kind == Kind::Class);
        free.into_iter().for_each(|index| display[index] = place as usize as u32);
        let needs_initialising = self.source.is_some() || self.superclass.is_some_and(|class| !class.is_initialised());
        let is_plain =
            matches!(kind, Kind::Array | Kind::Primitive) || !needs_initialising && self.interfaces.is_empty();
        let class = Class {
            shape,
            display,
            display_index: free.unwrap_or(DISPLAY_DEPTH) as u32,
            last_supertype: AtomicU32::new(0),
            mirror: AtomicU32::new(0),
            dispatch: AtomicU32::new(crate::jit::first_dispatch_table()),
            statics: AtomicU32::new(0),
            state: AtomicU8::new(if is_plain { INITIALISED } else { LINKED }),
            kind,
            is_finalizable: self.is_finalizable(methods),
            is_verified: AtomicBool::new(self.source.is_none_or(|source| source.pool.is_trusted)),
            access_flags: self.access_flags,
            instance_bytes: layout.instance_bytes,
            element_shift,
            vtable_length: vtable.len() as u32,
            initialiser: AtomicU32::new(0),
            failure: AtomicU32::new(0),
            array: LowCell::new(),
            delegates: LowCell::new(),
            traps: LowCell::new(),
            descriptor: self.descriptor,
            loader: self.loader,
            superclass: self.superclass,
            component,
            interfaces,
            direct_interfaces: arena::keep_all(self.interfaces),
            fields: arena::keep_all(self.fields),
            methods,
            references: layout.references,
            referent: layout.referent,
            statics_layout: layout.statics,
            source: self.source,
        };
        // SAFETY: the memory is new, and has room for the class and its table.
        let class = unsafe {
            place.write(class);
            place.add(1).cast::<u32>().copy_from_nonoverlapping(vtable.as_ptr(), vtable.len());
            &*place
        };
        class.fields.iter().for_each(|field| field.class.set(class));
        class.methods.iter().for_each(|method| method.class.set(class));
        class
    }

    /// A `finalize` that only returns, as those of `Object` and `Enum` do, need not be run.
    fn is_finalizable(&self, methods: &[Method]) -> bool {
        const RETURN_VOID: [u16; 1] = [0x000e];
        let is_it = |method: &&Method| method.name == b"finalize" && method.is_virtual() && method.signature.is(b"()V");
        match methods.iter().find(is_it) {
            Some(method) => self.source.is_some_and(|source| {
                method.code_offset == 0 || source.file().code(method.code_offset).units != RETURN_VOID
            }),
            None => self.superclass.is_some_and(|class| class.is_finalizable),
        }
    }
}

impl Class {
    pub(crate) fn primitive(descriptor: &'static [u8], boot: &'static Loader) -> &'static Self {
        let flags = access::PUBLIC | access::FINAL | access::ABSTRACT;
        Definition::new(descriptor, flags, boot, None).build(Kind::Primitive, None, &[], &[], &[])
    }

    /// The class of arrays of it.
    #[inline]
    pub fn array_class(&'static self, thread: &Thread) -> Result<&'static Self> {
        self.array.get().map_or_else(|| self.make_array_class(thread), Ok)
    }

    pub(crate) fn existing_array_class(&self) -> Option<&'static Self> {
        self.array.get()
    }

    fn make_array_class(&'static self, thread: &Thread) -> Result<&'static Self> {
        let descriptor = [b"[", self.descriptor].concat();
        if self.descriptor == b"V" || descriptor.iter().take_while(|&&byte| byte == b'[').count() > MAX_DIMENSIONS {
            return Err(throw!(thread, errors::NO_CLASS_DEF_FOUND, "There is no class {}", Pretty(&descriptor)));
        }
        let named = |name| runtime::boot_loader().load(thread, name);
        let object = named(b"Ljava/lang/Object;")?;
        let visibility = self.access_flags & (access::PUBLIC | access::PROTECTED | access::PRIVATE);
        let flags = visibility | access::FINAL | access::ABSTRACT;
        let mut definition = Definition::new(arena::keep_all(descriptor), flags, self.loader, Some(object));
        definition.interfaces = [named(b"Ljava/lang/Cloneable;")?, named(b"Ljava/io/Serializable;")?].into();
        let interfaces = dispatch::make_interfaces(thread, &definition)?;
        Ok(self.array.set_once(definition.build(Kind::Array, Some(self), &[], object.vtable_addresses(), interfaces)))
    }
}
