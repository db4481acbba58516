//! Generates the class of a lambda: a field for each captured value, a factory, and the interface's methods.

use alloc::format;
use alloc::vec::Vec;

use quoll_dex::access;
use quoll_vm::{BootMethod, Class, Field, Method, Object, Result, Thread, Value};

use super::{Lambda, reject, serialize};
use crate::assemble::{Assembler, NEAR_REGISTERS};
use crate::generate::companion;
use crate::primitive::width;

/// The first of two registers for a value whose own are too far for most instructions.
const SCRATCH: u16 = 0;
/// The register of the lambda's object.
const THIS: u16 = 2;
const FIRST_OUT: u16 = 3;

static OBJECT_CONSTRUCTOR: BootMethod = BootMethod::new("java/lang/Object", "<init>", "()V");

/// Returns the factory.
pub(super) fn generate(thread: &Thread, lambda: Lambda) -> Result<&'static Method> {
    let mut definition = companion(lambda.host, "Lambda");
    definition.interfaces.clone_from(&lambda.interfaces);
    let field =
        |name, descriptor, flags| Field::new(name, descriptor, flags | access::PRIVATE | access::FINAL, u32::MAX);
    let captured = lambda.factory.parameter_descriptors().zip(1..);
    definition.fields = captured.map(|(ty, number)| field(format!("arg${number}").leak().as_bytes(), ty, 0)).collect();
    if definition.fields.is_empty() {
        definition.fields.push(field(b"INSTANCE", lambda.factory.return_descriptor(), access::STATIC));
    }
    let methods = &mut definition.methods;
    methods.push(Method::new(b"get$Lambda", lambda.factory, access::PRIVATE | access::STATIC | access::SYNTHETIC));
    let no_arguments = OBJECT_CONSTRUCTOR.get(thread)?.signature;
    methods.push(Method::new(b"<init>", no_arguments, access::PRIVATE | access::CONSTRUCTOR));
    methods.extend(lambda.signatures.iter().zip(0..).map(|(&signature, index)| {
        Method::new(lambda.name, signature, access::PUBLIC | if index == 0 { 0 } else { access::BRIDGE })
    }));
    if lambda.is_serializable {
        methods.push(serialize::declare(thread, &lambda)?);
    }

    let class = definition.link(thread)?;
    let [factory, constructor, rest @ ..] = class.methods else { unreachable!("they were declared above") };
    let (forwarders, rest) = rest.split_at(lambda.signatures.len());
    forwarders.iter().try_for_each(|method| write_forwarder(thread, &lambda, method))?;
    rest.iter().for_each(|method| _ = method.set_native(serialize::write_replace));
    let mut code = Assembler::default();
    code.return_value(b'V', SCRATCH);
    code.finish(constructor, 0);
    write_factory(thread, factory, constructor)?;
    Ok(factory)
}

fn write_factory(thread: &Thread, factory: &'static Method, constructor: &'static Method) -> Result<()> {
    let (class, mut code) = (factory.class(), Assembler::default());
    if let Some(field) = class.fields.first().filter(|field| field.is_static()) {
        // It is made now, since an interface's initialiser may reach the call site before the class is initialised.
        let (holder, instance) = (class.statics(thread)?, Object::allocate_ready(thread, class)?);
        // SAFETY: the field's type is an interface of the class.
        unsafe { field.set(thread, holder, instance.to_bits()) };
        code.get_static(THIS, field);
    } else {
        code.new_instance(THIS, class);
        let mut argument = FIRST_OUT;
        for field in class.fields {
            let near = near(argument);
            code.copy(field.shorty(), near, argument);
            code.put(near, THIS, field);
            argument += width(field.shorty()) as u16;
        }
        // The end of a constructor is what shows final fields to other threads, so it comes last.
        code.invoke(constructor, THIS);
    }
    code.return_value(b'L', THIS);
    code.finish(factory, FIRST_OUT);
    Ok(())
}

/// Where to work on a value that belongs in `register`.
fn near(register: u16) -> u16 {
    if register + 1 < NEAR_REGISTERS { register } else { SCRATCH }
}

/// Writes a method of the interface, which passes the captured values and its own arguments to the target.
fn write_forwarder(thread: &Thread, lambda: &Lambda, method: &'static Method) -> Result<()> {
    let (target, mut code) = (lambda.target, Assembler::default());
    let load = |descriptor| lambda.host.loader.load(thread, descriptor);
    let convert = |code: &mut Assembler, register, types: &[&'static Class]| {
        types.windows(2).try_for_each(|pair| match code.convert(thread, register, pair[0], pair[1])? {
            true => Ok(()),
            false => Err(reject(thread, format_args!("{} cannot be converted to {} for {target}", pair[0], pair[1]))),
        })
    };
    // A wide value that is being boxed reaches one register past its place, and a wide result needs two.
    let locals = FIRST_OUT + target.argument_words() as u16 + 2;
    let mut wanted: Vec<_> = target.parameter_types(thread)?;
    let mut out = FIRST_OUT;
    if target.is_constructor() {
        code.new_instance(out, target.class());
        out += 1;
    } else if !target.is_static() {
        wanted.insert(0, target.class());
    }

    let this = if locals < NEAR_REGISTERS { locals } else { THIS };
    code.copy(b'L', this, locals);
    let mut fields = method.class().fields.iter().filter(|field| !field.is_static());
    let mut parameters = method.signature.parameter_descriptors().zip(lambda.instantiated.parameter_descriptors());
    let mut argument = locals + 1;
    for to in wanted {
        let near = near(out);
        if let Some(field) = fields.next() {
            code.get(near, this, field);
            convert(&mut code, near, &[load(field.descriptor)?, to])?;
        } else if let Some((erased, instantiated)) = parameters.next() {
            let from = load(erased)?;
            code.copy(from.shorty(), near, argument);
            convert(&mut code, near, &[from, load(instantiated)?, to])?;
            argument += width(from.shorty()) as u16;
        }
        code.copy(to.shorty(), out, near);
        out += width(to.shorty()) as u16;
    }
    code.invoke(target, FIRST_OUT);

    let to = method.return_type(thread)?;
    if to.shorty() != b'V' {
        let from = if target.is_constructor() { target.class() } else { target.return_type(thread)? };
        if !target.is_constructor() {
            code.take_result(from.shorty(), FIRST_OUT);
        }
        convert(&mut code, FIRST_OUT, &[from, to])?;
    }
    code.return_value(to.shorty(), FIRST_OUT);
    code.finish(method, locals);
    Ok(())
}
