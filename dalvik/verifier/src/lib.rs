//! Checks that a method's DEX code is well formed and well typed.

#![no_std]
