//! `Math`, `StrictMath`, and the bits of floating-point numbers.

mod strict;
mod trigonometry;

use quoll_vm::{Native, Natives, Thread, native};

macro_rules! unary {
    ($name:literal, $function:path) => {
        native($name, |_: &Thread, x: f64| Ok($function(x)))
    };
}

macro_rules! binary {
    ($name:literal, $function:path) => {
        native($name, |_: &Thread, x: f64, y: f64| Ok($function(x, y)))
    };
}

/// `Math` may be less exact than `StrictMath`, but nothing faster is at hand, and programs then agree on every machine.
const FUNCTIONS: &[Native] = &[
    unary!("sqrt", libm::sqrt),
    unary!("floor", libm::floor),
    unary!("ceil", libm::ceil),
    unary!("rint", libm::rint),
    unary!("sin", trigonometry::sin),
    unary!("cos", trigonometry::cos),
    unary!("tan", libm::tan),
    unary!("asin", libm::asin),
    unary!("acos", libm::acos),
    unary!("atan", libm::atan),
    unary!("exp", libm::exp),
    unary!("expm1", libm::expm1),
    unary!("log", strict::log),
    unary!("log10", strict::log10),
    unary!("log1p", strict::log1p),
    unary!("cbrt", strict::cbrt),
    unary!("sinh", strict::sinh),
    unary!("cosh", strict::cosh),
    unary!("tanh", strict::tanh),
    binary!("atan2", strict::atan2),
    binary!("pow", strict::pow),
    binary!("hypot", strict::hypot),
    binary!("IEEEremainder", libm::remainder),
];

pub static MATH: Natives = Natives::new("java/lang/Math", FUNCTIONS);
pub static STRICT_MATH: Natives = Natives::new("java/lang/StrictMath", FUNCTIONS);

pub static FLOAT: Natives = Natives::new(
    "java/lang/Float",
    &[
        native("floatToRawIntBits", |_: &Thread, x: f32| Ok(x.to_bits() as i32)),
        native("intBitsToFloat", |_: &Thread, bits: i32| Ok(f32::from_bits(bits as u32))),
    ],
);

pub static DOUBLE: Natives = Natives::new(
    "java/lang/Double",
    &[
        native("doubleToRawLongBits", |_: &Thread, x: f64| Ok(x.to_bits() as i64)),
        native("longBitsToDouble", |_: &Thread, bits: i64| Ok(f64::from_bits(bits as u64))),
    ],
);
