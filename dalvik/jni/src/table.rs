//! `JNINativeInterface`, in the order of `jni.h`. It is built at the first use, so a program without natives pays nothing.

use alloc::vec::Vec;
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::{Acquire, Release};

use crate::env::Env;
use crate::machine::{self, VaList};
use crate::{VERSION_1_6, arrays, calls, classes, exceptions, fields, invocation, references, strings};

const LENGTH: usize = 233;

type List = &'static mut VaList;
type Values = *const u64;

macro_rules! addresses {
    ($($function:expr),* $(,)?) => { [$($function as *const () as usize),*] };
}

/// One for each primitive type.
macro_rules! by_letter {
    ($module:ident::$function:ident $(, $more:literal)?) => {
        addresses![
            $module::$function::<b'Z' $(, $more)?>, $module::$function::<b'B' $(, $more)?>,
            $module::$function::<b'C' $(, $more)?>, $module::$function::<b'S' $(, $more)?>,
            $module::$function::<b'I' $(, $more)?>, $module::$function::<b'J' $(, $more)?>,
            $module::$function::<b'F' $(, $more)?>, $module::$function::<b'D' $(, $more)?>,
        ]
    };
}

/// The three forms of a call for `Object`, each primitive type and `void`.
macro_rules! calls {
    ($function:ident) => {{
        let general = addresses![machine::$function, calls::$function::<u64, List>, calls::$function::<u64, Values>];
        let floating = addresses![machine::$function, calls::$function::<f64, List>, calls::$function::<f64, Values>];
        by_type(general, floating).into_iter().chain([general]).flatten()
    }};
}

/// `Object`, `boolean`, `byte`, `char`, `short`, `int`, `long`, `float` and `double`.
fn by_type<T: Copy>(general: T, floating: T) -> [T; 9] {
    core::array::from_fn(|index| if index < 7 { general } else { floating })
}

extern "C" fn version(_: &Env) -> i32 {
    VERSION_1_6
}

pub fn functions() -> *const usize {
    static TABLE: AtomicPtr<usize> = AtomicPtr::new(core::ptr::null_mut());
    // Each thread that races builds its own, so that none waits for a less urgent one.
    if TABLE.load(Acquire).is_null() {
        TABLE.store(build().leak().as_mut_ptr(), Release);
    }
    TABLE.load(Acquire)
}

fn build() -> Vec<usize> {
    let [get, get_floating, set, set_floating] =
        addresses![fields::get::<u64>, fields::get::<f64>, fields::set::<u64>, fields::set::<f64>];
    let accessors = [by_type(get, get_floating), by_type(set, set_floating)].concat();
    let [elements, release_elements] = addresses![arrays::elements, arrays::release_elements];

    let mut table = alloc::vec![0; 4];
    table.extend(addresses![version, classes::define, classes::find]);
    table.extend(addresses![
        classes::from_reflected_method,
        classes::from_reflected_field,
        classes::to_reflected_method
    ]);
    table.extend(addresses![classes::superclass, classes::is_assignable, classes::to_reflected_field]);
    table.extend(addresses![exceptions::throw, exceptions::throw_new, exceptions::occurred, exceptions::describe]);
    table.extend(addresses![exceptions::clear, exceptions::fatal_error, references::push_frame, references::pop_frame]);
    table.extend(addresses![references::new_global, references::delete_global, references::delete_local]);
    table.extend(addresses![
        references::is_same,
        references::new_local,
        references::ensure_capacity,
        classes::allocate
    ]);
    table.extend(addresses![machine::construct, calls::construct::<List>, calls::construct::<Values>]);
    table.extend(addresses![classes::of_object, classes::is_instance, classes::method_id::<false>]);
    table.extend(calls!(virtually).chain(calls!(exactly)));
    table.extend(addresses![classes::field_id::<false>].iter().chain(&accessors));
    table.extend(addresses![classes::method_id::<true>].into_iter().chain(calls!(statically)));
    table.extend(addresses![classes::field_id::<true>].iter().chain(&accessors));
    table.extend(addresses![strings::new, strings::length, strings::chars, strings::release_chars]);
    table.extend(addresses![strings::new_utf, strings::utf_length, strings::utf_chars, strings::release_utf_chars]);
    table.extend(addresses![arrays::length, arrays::new_of_objects, arrays::get_object, arrays::set_object]);
    table.extend([by_letter!(arrays::new), [elements; 8], [release_elements; 8]].concat());
    table.extend([by_letter!(arrays::copy_region, false), by_letter!(arrays::copy_region, true)].concat());
    table.extend(addresses![classes::register_natives, classes::unregister_natives]);
    table.extend(addresses![references::monitor_enter, references::monitor_exit, invocation::get_vm]);
    table.extend(addresses![strings::get_region, strings::get_utf_region, arrays::elements, arrays::release_elements]);
    table.extend(addresses![strings::chars, strings::release_chars, references::new_weak, references::delete_global]);
    table.extend(addresses![exceptions::check, arrays::new_buffer, arrays::buffer_address, arrays::buffer_capacity]);
    table.extend(addresses![references::kind]);
    assert_eq!(table.len(), LENGTH);
    table
}
