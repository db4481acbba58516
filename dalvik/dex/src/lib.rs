//! Reads DEX files and the archives that hold them.

#![no_std]
