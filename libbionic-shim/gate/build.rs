//! Links the gate as a shared object that can be mapped straight from its file.

fn main() {
    println!("cargo::rerun-if-changed=gate.ld");
    if std::env::var("CARGO_CFG_TARGET_OS").as_deref() == Ok("none") {
        let script = concat!("--script=", env!("CARGO_MANIFEST_DIR"), "/gate.ld");
        for argument in
            ["-shared", "-Bsymbolic", "--soname=linux-vdso.so.1", "--hash-style=both", "--eh-frame-hdr", script]
        {
            println!("cargo::rustc-link-arg-bins={argument}");
        }
    }
}
