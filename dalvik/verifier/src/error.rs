//! Why a class was rejected, in the form that Android gives to a `VerifyError`.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use quoll_dex::{DexFile, mutf8};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    /// The class, as Java writes it.
    pub class: String,
    /// The method, as Java writes it, and the `pc` in it.
    pub place: Option<(String, u32)>,
    pub problem: String,
}

/// It is one word, so that a result fits in registers.
pub(crate) struct Problem(Box<Text>);
struct Text(String);

pub(crate) type Result<T> = core::result::Result<T, Problem>;

impl Problem {
    #[cold]
    pub fn new(text: fmt::Arguments) -> Self {
        Self(Box::new(Text(alloc::fmt::format(text))))
    }
}

macro_rules! reject {
    ($($text:tt)*) => { return Err($crate::error::Problem::new(format_args!($($text)*))) };
}

macro_rules! ensure {
    ($condition:expr, $($text:tt)*) => {
        if !$condition {
            $crate::error::reject!($($text)*);
        }
    };
}

pub(crate) use {ensure, reject};

/// A descriptor as Java writes the type.
pub(crate) fn pretty(descriptor: &[u8]) -> String {
    let dimensions = descriptor.iter().take_while(|&&byte| byte == b'[').count();
    let element = match &descriptor[dimensions..] {
        [b'L', name @ .., b';'] => &mutf8::to_string(name).replace('/', "."),
        b"Z" => "boolean",
        b"B" => "byte",
        b"C" => "char",
        b"S" => "short",
        b"I" => "int",
        b"J" => "long",
        b"F" => "float",
        b"D" => "double",
        _ => "void",
    };
    format!("{element}{}", "[]".repeat(dimensions))
}

pub(crate) fn pretty_method(file: &DexFile, method: u32) -> String {
    let id = file.method_id(method);
    let proto = file.proto(id.proto);
    let ty = |index: u32| pretty(file.type_descriptor(index));
    let parameters: Vec<String> = proto.parameters.iter().map(|&index| ty(index.into())).collect();
    let name = mutf8::to_string(file.string(id.name));
    format!("{} {}.{name}({})", ty(proto.return_type), ty(id.class), parameters.join(", "))
}

impl Error {
    pub(crate) fn new(file: &DexFile, class: u32, place: Option<(u32, u32)>, problem: Problem) -> Self {
        let place = place.map(|(method, pc)| (pretty_method(file, method), pc));
        Self { class: pretty(file.type_descriptor(class)), place, problem: problem.0.0 }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Verifier rejected class {}: ", self.class)?;
        if let Some((method, pc)) = &self.place {
            write!(f, "{method} failed to verify: {method}: [0x{pc:X}] ")?;
        }
        f.write_str(&self.problem)
    }
}

impl core::error::Error for Error {}
