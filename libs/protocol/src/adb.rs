//! What the `quoll` command and adb's daemon agree on.

/// The guest's TCP port.
pub const PORT: u16 = 5555;

/// Where the command puts the key of the user who runs it. A disk never hides `/system`.
pub const USER_KEY_FILE: &str = "/system/etc/adb_keys";
/// Android's own places for keys. Each file has one key on a line, as `adbkey.pub` does.
pub const IMAGE_KEY_FILES: [&str; 2] = ["/adb_keys", "/data/misc/adb/adb_keys"];
