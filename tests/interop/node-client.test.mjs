// orgs-client, installed from its tarball. The cases share one installation and one service.

import { before } from 'node:test';
import { clientCases } from './node-client/client-cases.mjs';
import { guardCases } from './node-client/guard-cases.mjs';
import { ordersCases } from './node-client/orders-cases.mjs';
import { packageCases } from './node-client/package-cases.mjs';
import { Stage } from './node-client/stage.mjs';
import { scopeOf } from './support/scope.mjs';

const stage = new Stage(scopeOf());
before(() => stage.start());

packageCases(stage);
clientCases(stage);
guardCases(stage);
ordersCases(stage);
