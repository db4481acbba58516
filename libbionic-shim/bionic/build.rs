//! Links the shim and musl into one position-independent program. `QUOLL_MUSL` names musl's `libc.a`, which the build
//! of the `quoll` command takes from Debian. Checks that link nothing do without it.

fn main() {
    println!("cargo::rerun-if-changed=exports.ld");
    println!("cargo::rerun-if-env-changed=QUOLL_MUSL");
    let Ok(musl) = std::env::var("QUOLL_MUSL") else { return };
    println!("cargo::rerun-if-changed={musl}");
    let script = concat!("-T", env!("CARGO_MANIFEST_DIR"), "/exports.ld");
    let options = "-Wl,-pie,--no-dynamic-linker,-z,text,-z,max-page-size=4096,--eh-frame-hdr";
    // Taken whole, musl overrides the weak mathematics in Rust's builtins, which ignore the rounding mode.
    for argument in ["-nostdlib", options, script, "-Wl,--whole-archive", &musl, "-Wl,--no-whole-archive", "-lgcc"] {
        println!("cargo::rustc-link-arg-bins={argument}");
    }
}
