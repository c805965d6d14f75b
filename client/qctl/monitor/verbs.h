#pragma once

#include "client/qctl/verbs.h"
