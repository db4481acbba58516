//! The functions of `sys/system_properties.h`. A `prop_info` is a [`Property`].

use core::sync::atomic::Ordering::Acquire;

use linux_raw_sys::errno::{EINVAL, ETIMEDOUT};
use linux_raw_sys::general::FUTEX_WAIT;

use super::{Area, NAME_BYTES, Property, VALUE_BYTES};
use crate::musl::{Pointer, Text, Timespec};
use crate::system::{Errno, futex};

/// `PROP_NAME_MAX`, which only the oldest function has to keep to.
const SHORT_NAME_BYTES: usize = 32;

/// Writes a string into a buffer of that size, and returns its length.
unsafe fn put(text: &[u8], buffer: *mut u8, bytes: usize) -> i32 {
    let length = text.len().min(bytes - 1);
    buffer.copy_from(text.as_ptr(), length);
    *buffer.add(length) = 0;
    length as i32
}

type Receiver = unsafe extern "C" fn(cookie: Pointer, name: *const u8, value: *const u8, serial: u32);

exports! {
    fn __system_property_find(name: Text) -> Option<&'static Property> {
        super::find(name.bytes())
    }

    fn __system_property_find_nth(index: u32) -> Option<&'static Property> {
        super::all().nth(index as usize)
    }

    fn __system_property_foreach(visit: unsafe extern "C" fn(&Property, Pointer), cookie: Pointer) -> i32 {
        super::all().for_each(|property| visit(property, cookie));
        0
    }

    fn __system_property_get(name: Text, value: *mut u8) -> i32 {
        let found = super::find(name.bytes()).map(|property| property.read().0);
        put(found.as_ref().map_or(b"", |found| found.bytes()), value, VALUE_BYTES)
    }

    fn __system_property_read(property: &Property, name: *mut u8, value: *mut u8) -> i32 {
        if !name.is_null() {
            put(property.name().bytes(), name, SHORT_NAME_BYTES);
        }
        put(property.read().0.bytes(), value, VALUE_BYTES)
    }

    fn __system_property_read_callback(property: &Property, receive: Receiver, cookie: Pointer) {
        let (mut name, mut value, (current, serial)) = ([0; NAME_BYTES], [0; VALUE_BYTES], property.read());
        put(property.name().bytes(), name.as_mut_ptr(), NAME_BYTES);
        put(current.bytes(), value.as_mut_ptr(), VALUE_BYTES);
        receive(cookie, name.as_ptr(), value.as_ptr(), serial);
    }

    fn __system_property_set(name: Option<Text>, value: Option<Text>) -> i32 {
        let [name, value] = [name, value].map(|text| text.map_or(&[][..], |text| text.bytes()));
        super::set(name, value).map_or(-1, |()| 0)
    }

    fn __system_property_serial(property: &Property) -> u32 {
        property.serial.load(Acquire)
    }

    fn __system_property_area_serial() -> u32 {
        Area::shared().map_or(u32::MAX, |area| area.serial.load(Acquire))
    }

    /// With no property, it waits for any to change.
    fn __system_property_wait(
        property: Option<&Property>, old: u32, new: *mut u32, timeout: Option<&Timespec>
    ) -> bool {
        let Some(serial) = property.map(|property| &property.serial).or_else(|| Some(&Area::shared()?.serial)) else {
            return false;
        };
        while serial.load(Acquire) == old {
            if let Err(Errno(ETIMEDOUT | EINVAL)) = futex(serial.as_ptr(), FUTEX_WAIT, old, timeout) {
                return false;
            }
        }
        *new = serial.load(Acquire);
        true
    }
}
