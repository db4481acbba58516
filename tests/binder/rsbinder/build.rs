//! Generates the Rust of the AIDL interfaces.

fn main() {
    let builder = rsbinder_aidl::Builder::new().set_async_support(false);
    builder.source("aidl").output("vault.rs").generate().expect("the AIDL files are valid");
}
