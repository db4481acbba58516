//! The built-in charsets and their names.

use encoding_rs as web;

use super::codec::{Codec, Order};

pub struct Charset {
    /// The canonical name, then the aliases, with spaces between.
    names: &'static str,
    pub codec: Codec,
}

const fn charset(names: &'static str, codec: Codec) -> Charset {
    Charset { names, codec }
}

const fn single(names: &'static str, encoding: &'static web::Encoding) -> Charset {
    charset(names, Codec::Web { encoding, max_bytes: 1 })
}

const fn multiple(names: &'static str, encoding: &'static web::Encoding, max_bytes: u8) -> Charset {
    charset(names, Codec::Web { encoding, max_bytes })
}

/// The upper half of the first IBM PC's characters, in which old zip files have their names.
const IBM437: &str = concat!(
    "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐",
    "└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}"
);

/// `BuiltInCharset.java` knows the places of the first six.
pub static CHARSETS: &[Charset] = &[
    charset("UTF-8 UTF8", Codec::Utf8),
    charset("US-ASCII ASCII ANSI_X3.4-1968 ISO646-US 646 us", Codec::Below(0x80)),
    charset("ISO-8859-1 latin1 8859_1 l1 cp819", Codec::Below(0x100)),
    charset("UTF-16 UnicodeBig unicode", Codec::Utf16(Order::Unknown)),
    charset("UTF-16BE UnicodeBigUnmarked", Codec::Utf16(Order::Big)),
    charset("UTF-16LE UnicodeLittleUnmarked", Codec::Utf16(Order::Little)),
    charset("UTF-32", Codec::Utf32(Order::Unknown)),
    charset("UTF-32BE", Codec::Utf32(Order::Big)),
    charset("UTF-32LE", Codec::Utf32(Order::Little)),
    charset("IBM437 cp437 437", Codec::UpperHalf(IBM437)),
    single("IBM866 cp866 866", &web::IBM866_INIT),
    single("ISO-8859-2 latin2 8859_2", &web::ISO_8859_2_INIT),
    single("ISO-8859-3 latin3 8859_3", &web::ISO_8859_3_INIT),
    single("ISO-8859-4 latin4 8859_4", &web::ISO_8859_4_INIT),
    single("ISO-8859-5 cyrillic 8859_5", &web::ISO_8859_5_INIT),
    single("ISO-8859-6 arabic 8859_6", &web::ISO_8859_6_INIT),
    single("ISO-8859-7 greek 8859_7", &web::ISO_8859_7_INIT),
    single("ISO-8859-8 hebrew 8859_8", &web::ISO_8859_8_INIT),
    charset("ISO-8859-9 latin5 8859_9", Codec::WithControls(&web::WINDOWS_1254_INIT)),
    single("ISO-8859-10 latin6", &web::ISO_8859_10_INIT),
    single("ISO-8859-13 8859_13", &web::ISO_8859_13_INIT),
    single("ISO-8859-14 latin8", &web::ISO_8859_14_INIT),
    single("ISO-8859-15 latin9 8859_15", &web::ISO_8859_15_INIT),
    single("ISO-8859-16 latin10", &web::ISO_8859_16_INIT),
    single("KOI8-R koi8", &web::KOI8_R_INIT),
    single("KOI8-U", &web::KOI8_U_INIT),
    single("macintosh MacRoman x-MacRoman", &web::MACINTOSH_INIT),
    charset("TIS-620 ISO-8859-11", Codec::WithControls(&web::WINDOWS_874_INIT)),
    single("windows-874 x-windows-874 MS874", &web::WINDOWS_874_INIT),
    single("windows-1250 cp1250", &web::WINDOWS_1250_INIT),
    single("windows-1251 cp1251", &web::WINDOWS_1251_INIT),
    single("windows-1252 cp1252", &web::WINDOWS_1252_INIT),
    single("windows-1253 cp1253", &web::WINDOWS_1253_INIT),
    single("windows-1254 cp1254", &web::WINDOWS_1254_INIT),
    single("windows-1255 cp1255", &web::WINDOWS_1255_INIT),
    single("windows-1256 cp1256", &web::WINDOWS_1256_INIT),
    single("windows-1257 cp1257", &web::WINDOWS_1257_INIT),
    single("windows-1258 cp1258", &web::WINDOWS_1258_INIT),
    multiple("Big5 MS950 windows-950", &web::BIG5_INIT, 2),
    multiple("EUC-JP", &web::EUC_JP_INIT, 3),
    multiple("EUC-KR KS_C_5601-1987 MS949 windows-949", &web::EUC_KR_INIT, 2),
    multiple("GB18030", &web::GB18030_INIT, 4),
    multiple("GBK GB2312 EUC-CN cp936 MS936 windows-936", &web::GBK_INIT, 2),
    multiple("Shift_JIS SJIS MS932 windows-31j MS_Kanji", &web::SHIFT_JIS_INIT, 2),
];

impl Charset {
    pub fn name(&self) -> &'static str {
        self.names.split_once(' ').map_or(self.names, |(name, _)| name)
    }

    pub fn aliases(&self) -> impl Iterator<Item = &'static str> + Clone {
        self.names.split(' ').skip(1)
    }

    pub fn contains(&self, other: &Self) -> bool {
        let is_unicode =
            matches!(self.codec, Codec::Utf8 | Codec::Utf16(_) | Codec::Utf32(_)) || self.name() == "GB18030";
        is_unicode || core::ptr::eq(self, other) || matches!(other.codec, Codec::Below(0x80))
    }
}

/// As in ICU, case does not count, and nor do hyphens and underscores after the first character.
pub fn find(name: &str) -> Option<usize> {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        let counts = |&(index, byte): &(usize, u8)| index == 0 || !matches!(byte, b'-' | b'_');
        name.bytes().enumerate().filter(counts).map(|(_, byte)| byte.to_ascii_lowercase())
    }
    CHARSETS.iter().position(|charset| charset.names.split(' ').any(|known| letters(known).eq(letters(name))))
}

#[test]
fn every_name_finds_its_own_charset() {
    for (index, charset) in CHARSETS.iter().enumerate() {
        charset.names.split(' ').for_each(|name| assert_eq!(find(name), Some(index), "{name}"));
    }
    assert_eq!((find("iso8859_1"), find("-utf8"), find("")), (Some(2), None, None));
    assert_eq!(IBM437.chars().count(), 128);
}
