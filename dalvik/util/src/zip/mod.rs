//! The natives of `java.util.zip` and `java.util.jar`.

mod archive;
mod file;
mod stream;

pub use file::{JAR_FILE, ZIP_FILE};
pub use stream::{ADLER32, CRC32, DEFLATER, INFLATER};
