/* Gathers the entries of src/export.rs into one table, sorted by name. */
SECTIONS {
    .exports : ALIGN(4) {
        exports_start = .;
        KEEP(*(SORT_BY_NAME(.exports.*)))
        exports_end = .;
    }
} INSERT AFTER .rodata;
