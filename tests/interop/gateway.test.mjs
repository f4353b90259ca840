import { frontDoorCases } from './support/front-door-cases.mjs';
import { startGateway } from './support/gateway.mjs';
import { supergraphCases } from './support/supergraph-cases.mjs';

supergraphCases(startGateway);
frontDoorCases(startGateway);
