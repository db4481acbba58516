//! Typed interfaces.

use crate::{Binder, Error, Result};

/// The proxy that [`crate::interface!`] makes for an interface.
pub trait Interface: Sized {
    const DESCRIPTOR: &str;

    fn binder(&self) -> &Binder;

    /// Takes the object's word for it.
    fn assume(binder: Binder) -> Self;

    /// Asks the object whether it has this interface.
    fn cast(binder: Binder) -> Result<Self> {
        if binder.descriptor()? == Self::DESCRIPTOR { Ok(Self::assume(binder)) } else { Err(Error::BAD_TYPE) }
    }
}

/// Declares a trait for services to implement, and a proxy that implements it by calling an object.
///
/// Each method has a code, gets `&self`, and returns a [`Result`]. A `oneway` method returns as soon as it has been
/// sent. `Proxy::serve(service)` makes an object. A proxy can itself be an argument or a result.
#[macro_export]
macro_rules! interface {
    (
        $(#[$attribute:meta])*
        $visibility:vis trait $name:ident as $proxy:ident = $descriptor:literal {$(
            $(#[$method_attribute:meta])*
            $code:literal => $($word:ident)+ ($($argument:ident: $kind:ty),* $(,)?) $(-> $result:ty)?;
        )*}
    ) => {
        $(#[$attribute])*
        $visibility trait $name: Send + Sync + 'static {
            $($crate::interface!(@declare [$(#[$method_attribute])*] $($word)+ ($($argument: $kind),*) $($result)?);)*
        }

        #[derive(Clone, Debug, PartialEq, Eq)]
        $visibility struct $proxy($crate::Binder);

        impl $name for $proxy {
            $($crate::interface!(@call $code $($word)+ ($($argument: $kind),*) $($result)?);)*
        }

        impl $proxy {
            /// Makes an object of `service`, which lives for as long as any process holds it.
            #[allow(dead_code)]
            pub fn serve(service: impl $name) -> Self {
                struct Stub<T>(T);

                impl<T: $name> $crate::Service for Stub<T> {
                    fn descriptor(&self) -> &str {
                        $descriptor
                    }

                    fn on_call(&self, code: u32, _data: &mut $crate::Reader<'_>, reply: &mut $crate::Parcel<'_>) -> $crate::Result {
                        match code {
                            $($code => reply.write(&$crate::interface!(@serve (self.0) $($word)+ ($(_data.read::<$kind>()?),*))?),)*
                            _ => return Err($crate::Error::UNKNOWN_TRANSACTION),
                        }
                        Ok(())
                    }
                }

                Self($crate::Binder::new(Stub(service)))
            }
        }

        impl $crate::Interface for $proxy {
            const DESCRIPTOR: &str = $descriptor;

            fn binder(&self) -> &$crate::Binder {
                &self.0
            }

            fn assume(binder: $crate::Binder) -> Self {
                Self(binder)
            }
        }

        impl $crate::Encode for $proxy {
            fn encode(&self, parcel: &mut $crate::Parcel<'_>) {
                parcel.write(&self.0);
            }
        }

        impl $crate::Decode for $proxy {
            fn decode(reader: &mut $crate::Reader<'_>) -> $crate::Result<Self> {
                reader.read().map(Self)
            }
        }
    };
    (@declare [$($attribute:tt)*] $(oneway)? fn $method:ident ($($argument:ident: $kind:ty),*) $($result:ty)?) => {
        $($attribute)*
        fn $method(&self, $($argument: $kind),*) -> $crate::Result<$($result)?>;
    };
    (@call $code:literal fn $method:ident ($($argument:ident: $kind:ty),*) $($result:ty)?) => {
        fn $method(&self, $($argument: $kind),*) -> $crate::Result<$($result)?> {
            self.0.transact($code, |_data| { $(_data.write(&$argument);)* }, |reply| reply.read())
        }
    };
    (@call $code:literal oneway fn $method:ident ($($argument:ident: $kind:ty),*)) => {
        fn $method(&self, $($argument: $kind),*) -> $crate::Result {
            self.0.send($code, |_data| { $(_data.write(&$argument);)* })
        }
    };
    (@serve ($service:expr) $(oneway)? fn $method:ident ($($argument:expr),*)) => {
        $service.$method($($argument),*)
    };
}
