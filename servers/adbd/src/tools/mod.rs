//! Android's commands for the screen, which only root can use.

mod device;
pub mod input;
mod key_codes;
pub mod screencap;
