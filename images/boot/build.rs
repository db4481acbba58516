//! Links a boot task compactly, and lets the hand-over task find the same script.

fn main() {
    println!("cargo::rerun-if-changed=boot-task.ld");
    println!("cargo::rustc-link-search={}", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rustc-link-arg-bins=-Tboot-task.ld");
}
