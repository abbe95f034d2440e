/* Whole lines of numbers. Texts end with a newline; arrays hold 8-byte items at any alignment.
   jlcli/kernels/text.py states each contract. */
#ifndef JL_LINES_H
#define JL_LINES_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *stop; /* the end of the text, or the start of the first line not taken */
    int64_t count;    /* entries or rows */
    int flag;         /* entries: in strict order; rows: a whole number may have been rounded */
} Parsed;

typedef struct {
    int indices; /* on each line: 0, 1 or 2 */
    char kind;   /* of the value: 'f', 'i', 'u', or 'p' for none */
    uint64_t limits[2];
    char *places[2], *values;
    int64_t capacity;
} EntryJob;

typedef struct {
    char delimiter, mark;
    const char *roles;
    ptrdiff_t width;
    char *values, *labels;
    int64_t capacity;
} RowJob;

typedef struct {
    char kind, delimiter;
    const char *values, *places[2]; /* places may be NULL */
    int64_t rows, width;
} FormatJob;

int64_t count_newlines(const char *text, const char *end);
Parsed parse_entries(const char *text, const char *end, const EntryJob *job);
Parsed parse_rows(const char *text, const char *end, const RowJob *job);
char *format_rows(char *out, const FormatJob *job);

#endif
