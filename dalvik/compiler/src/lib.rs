//! Compiles DEX code to AArch64.

#![no_std]
