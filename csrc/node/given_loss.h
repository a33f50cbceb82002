/* A node whose loss is given in its configuration, rather than made from readings. */
#ifndef DJAM_GIVEN_LOSS_H
#define DJAM_GIVEN_LOSS_H

#include "layout.h"

void djam_given_loss_update(djam_node *node);

#endif
