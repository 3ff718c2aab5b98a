/*
 * Properties that take one of a list of words
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "qapi/error.h"
#include "qapi/visitor.h"
#include "choice.h"

void s100_choice_get(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp)
{
    const Property *prop = opaque;

    visit_type_enum(v, name, object_field_prop_ptr(obj, prop),
                    prop->info->enum_table, errp);
}

/* Unlike visit_type_enum(), this tells the user what the choices are */
void s100_choice_set(Object *obj, Visitor *v, const char *name, void *opaque,
                     Error **errp)
{
    const Property *prop = opaque;
    int *field = object_field_prop_ptr(obj, prop);
    g_autofree char *word = NULL;
    int value;

    if (!visit_type_str(v, name, &word, errp)) {
        return;
    }
    value = qapi_enum_parse(prop->info->enum_table, word, -1, NULL);
    if (value < 0) {
        error_setg(errp, "%s cannot be '%s': it takes %s", name, word,
                   prop->info->description);
        return;
    }
    *field = value;
}

void s100_choice_default(ObjectProperty *op, const Property *prop)
{
    object_property_set_default_str(op, qapi_enum_lookup(prop->info->enum_table,
                                                         prop->defval.i));
}
