//! Which of Linux's keys stand for Android's key codes, and for the characters of a US keyboard.

use quoll_protocol::input::{KEY_BACK, KEY_HOMEPAGE};

pub const KEY_LEFTSHIFT: u16 = 42;

/// The rows of the keyboard: the first key's code, the characters, and those with shift.
const ROWS: &[(u16, &str, &str)] = &[
    (2, "1234567890-=", "!@#$%^&*()_+"),
    (15, "\tqwertyuiop[]\n", "\tQWERTYUIOP{}\n"),
    (30, "asdfghjkl;'`", "ASDFGHJKL:\"~"),
    (43, "\\zxcvbnm,./", "|ZXCVBNM<>?"),
    (57, " ", " "),
];

/// Android's codes for `0`, for `A` and for `F1`, which the other digits, letters and function keys follow.
const FIRST_DIGIT: u16 = 7;
const FIRST_LETTER: u16 = 29;
const FIRST_FUNCTION: u16 = 131;
const FUNCTION_KEYS: [u16; 12] = [59, 60, 61, 62, 63, 64, 65, 66, 67, 68, 87, 88];

/// Android's name and code, and Linux's code. Linux's home key is taken as Android's, so there is no `MOVE_HOME`.
const OTHERS: &[(&str, u16, u16)] = &[
    ("HOME", 3, KEY_HOMEPAGE),
    ("BACK", 4, KEY_BACK),
    ("CALL", 5, 169),
    ("DPAD_UP", 19, 103),
    ("DPAD_DOWN", 20, 108),
    ("DPAD_LEFT", 21, 105),
    ("DPAD_RIGHT", 22, 106),
    ("DPAD_CENTER", 23, 28),
    ("VOLUME_UP", 24, 115),
    ("VOLUME_DOWN", 25, 114),
    ("POWER", 26, 116),
    ("CAMERA", 27, 212),
    ("COMMA", 55, 51),
    ("PERIOD", 56, 52),
    ("ALT_LEFT", 57, 56),
    ("ALT_RIGHT", 58, 100),
    ("SHIFT_LEFT", 59, KEY_LEFTSHIFT),
    ("SHIFT_RIGHT", 60, 54),
    ("TAB", 61, 15),
    ("SPACE", 62, 57),
    ("ENTER", 66, 28),
    ("DEL", 67, 14),
    ("GRAVE", 68, 41),
    ("MINUS", 69, 12),
    ("EQUALS", 70, 13),
    ("LEFT_BRACKET", 71, 26),
    ("RIGHT_BRACKET", 72, 27),
    ("BACKSLASH", 73, 43),
    ("SEMICOLON", 74, 39),
    ("APOSTROPHE", 75, 40),
    ("SLASH", 76, 53),
    ("MENU", 82, 139),
    ("SEARCH", 84, 217),
    ("MEDIA_PLAY_PAUSE", 85, 164),
    ("MEDIA_STOP", 86, 166),
    ("MEDIA_NEXT", 87, 163),
    ("MEDIA_PREVIOUS", 88, 165),
    ("PAGE_UP", 92, 104),
    ("PAGE_DOWN", 93, 109),
    ("ESCAPE", 111, 1),
    ("FORWARD_DEL", 112, 111),
    ("CTRL_LEFT", 113, 29),
    ("CTRL_RIGHT", 114, 97),
    ("CAPS_LOCK", 115, 58),
    ("META_LEFT", 117, 125),
    ("META_RIGHT", 118, 126),
    ("MOVE_END", 123, 107),
    ("INSERT", 124, 110),
    ("VOLUME_MUTE", 164, 113),
    ("SLEEP", 223, 142),
    ("WAKEUP", 224, 143),
];

/// The key that types it, and whether that needs shift.
pub fn of_character(character: char) -> Option<(u16, bool)> {
    ROWS.iter().find_map(|&(first, plain, shifted)| {
        let (index, needs_shift) =
            plain.find(character).map(|index| (index, false)).or(shifted.find(character).map(|index| (index, true)))?;
        Some((first + index as u16, needs_shift))
    })
}

/// `word` is one of Android's codes, or its name with or without `KEYCODE_`.
pub fn of_android(word: &str) -> Option<u16> {
    let characters = ('0'..='9').zip(FIRST_DIGIT..).chain(('A'..='Z').zip(FIRST_LETTER..));
    let characters = characters.filter_map(|(name, code)| Some((name.to_string(), code, of_character(name)?.0)));
    let functions =
        (0..).zip(FUNCTION_KEYS).map(|(index, key)| (format!("F{}", index + 1), FIRST_FUNCTION + index, key));
    let mut keys = characters.chain(functions).chain(OTHERS.iter().map(|&(name, code, key)| (name.into(), code, key)));
    let (number, word) = (word.parse::<u16>().ok(), word.to_ascii_uppercase());
    let wanted = word.strip_prefix("KEYCODE_").unwrap_or(&word);
    keys.find(|(name, code, _)| number.map_or(name == wanted, |number| number == *code)).map(|(.., key)| key)
}

#[test]
fn keys_are_found_by_number_name_and_character() {
    let words = ["4", "KEYCODE_BACK", "back", "7", "KEYCODE_7", "54", "F11", "66", "0", "KEYCODE_"];
    let keys = [158, 158, 158, 11, 8, 44, 87, 28].map(Some);
    assert_eq!(words.map(of_android)[..], [&keys[..], &[None; 2]].concat());
    assert_eq!(['a', '?', '\n', ' '].map(of_character), [(30, false), (53, true), (28, false), (57, false)].map(Some));
    assert!((' '..='~').all(|character| of_character(character).is_some()) && of_character('é').is_none());
}
