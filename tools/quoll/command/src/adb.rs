//! `--adb`: tells the guest's daemon whose key to accept.

use std::path::Path;
use std::{env, fs, io};

use anyhow::{Context, Result, bail, ensure};
use quoll_protocol::adb::{IMAGE_KEY_FILES, USER_KEY_FILE};
use quoll_root::{Node, Tree};

use crate::failure;

/// Adds the public key that the user's adb client would use. Without one, the guest must have keys of its own.
pub fn add_key(root: &mut Tree, has_disks: bool) -> Result<()> {
    // The client looks at `HOME` and then at the user's account, as this does.
    let private = env::home_dir().context("--adb: you have no home directory; set HOME")?.join(".android/adbkey");
    let public = private.with_extension("pub");
    let remedy = match private.exists() {
        true => format!("'adb pubkey {}' prints what it should hold", private.display()),
        false => "'adb start-server' makes it".into(),
    };
    let name = public.display();
    match fs::read(&public) {
        Ok(key) => {
            ensure!(looks_like_key(&key), "--adb: {name} is not a public key of adb's; {remedy}");
            return root.insert(USER_KEY_FILE, Node::file(0o644, key));
        }
        Err(error) if error.kind() != io::ErrorKind::NotFound => bail!("--adb: {name}: {error}"),
        Err(_) if IMAGE_KEY_FILES.into_iter().any(|file| root.get(Path::new(file)).is_some()) => {}
        Err(_) if has_disks => failure::say(&format!("--adb: there is no {name}, so only keys on a disk are accepted")),
        Err(_) => bail!("--adb: there is no {name}; {remedy}"),
    }
    Ok(())
}

/// A key is 700 characters of Base64, which start with the length of its modulus. The daemon checks the rest.
fn looks_like_key(text: &[u8]) -> bool {
    let first_word = text.trim_ascii_start().split(|byte| byte.is_ascii_whitespace() || *byte == 0).next();
    first_word.is_some_and(|word| word.len() == 700 && word.starts_with(b"QAAAA"))
}
