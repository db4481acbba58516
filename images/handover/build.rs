//! Links the task with the script of `quoll-boot`.

fn main() {
    println!("cargo::rustc-link-arg-bins=-Tboot-task.ld");
}
