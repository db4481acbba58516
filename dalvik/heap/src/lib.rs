//! The Java heap and its concurrent collector.

#![no_std]
