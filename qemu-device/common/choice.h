/*
 * Properties that take one of a list of words
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_COMMON_CHOICE_H
#define HW_S100_COMMON_CHOICE_H

#include "../compat.h"

/* Several entries of a Property array, as the value of one macro */
#define S100_PROPS(...) __VA_ARGS__

void s100_choice_get(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp);
void s100_choice_set(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp);
void s100_choice_default(ObjectProperty *op, const Property *prop);

/* The PropertyInfo for an int field that holds an index into @_words */
#define S100_CHOICE(_type, _description, _words) {                      \
    .type = _type,                                                      \
    .description = _description,                                        \
    .enum_table = &(const QEnumLookup) {                                \
        .array = _words, .size = ARRAY_SIZE(_words)                     \
    },                                                                  \
    .get = s100_choice_get,                                             \
    .set = s100_choice_set,                                             \
    .set_default_value = s100_choice_default,                           \
}

#define DEFINE_PROP_CHOICE(_name, _state, _field, _default, _info) \
    DEFINE_PROP_SIGNED(_name, _state, _field, _default, _info, int)

#endif
