//! Functions that compiled code calls directly, with no frame.

use quoll_compiler::Intrinsic;

use crate::Method;

pub extern "C" fn float_remainder(a: f32, b: f32) -> f32 {
    a % b
}

pub extern "C" fn double_remainder(a: f64, b: f64) -> f64 {
    a % b
}

pub fn intrinsic(_method: &Method) -> Option<Intrinsic> {
    None
}
