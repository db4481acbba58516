//! The names of keys: those of QEMU's `QKeyCode` that its virtio keyboard has, and the usual words for some.

const CODES: &str = "ac_back ac_forward ac_home alt alt_r apostrophe audiomute audionext audioplay audioprev audiostop \
    backslash backspace bracket_left bracket_right caps_lock comma ctrl ctrl_r delete dot down end equal esc f1 f2 f3 f4 \
    f5 f6 f7 f8 f9 f10 f11 f12 grave_accent home insert left menu meta_l meta_r minus pgdn pgup power ret right semicolon \
    shift shift_r slash sleep spc tab up volumedown volumeup wake";

const ALIASES: &[(&str, &str)] = &[
    ("back", "ac_back"),
    ("control", "ctrl"),
    ("enter", "ret"),
    ("escape", "esc"),
    ("homepage", "ac_home"),
    ("meta", "meta_l"),
    ("pagedown", "pgdn"),
    ("pageup", "pgup"),
    ("return", "ret"),
    ("space", "spc"),
];

/// QEMU's name for the key `name`, in any letter case.
pub fn code(name: &str) -> Option<String> {
    let name = name.to_ascii_lowercase();
    let name = ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name.as_str(), |(_, code)| code);
    let is_character = matches!(name.as_bytes(), [character] if character.is_ascii_alphanumeric());
    (is_character || CODES.split(' ').any(|code| code == name)).then(|| name.into())
}
