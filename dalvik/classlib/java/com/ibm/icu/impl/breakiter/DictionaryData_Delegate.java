package com.ibm.icu.impl.breakiter;

import java.text.CharacterIterator;

/** The word lists of languages that write no spaces are not shipped. ICU breaks their text as if it knew no word. */
final class DictionaryData_Delegate {
    private DictionaryData_Delegate() {}

    static DictionaryMatcher loadDictionaryFor(String script) {
        return new DictionaryMatcher() {
            @Override
            public int matches(
                    CharacterIterator text, int longest, int[] lengths, int[] count, int limit, int[] values) {
                count[0] = 0;
                return 0;
            }

            @Override
            public int getType() {
                return DictionaryData.TRIE_TYPE_UCHARS;
            }
        };
    }
}
