import { tempFile } from '../clients'
import { modelContract } from './contract'
import { memoryCore, twoHubs } from './hubs'

describe('a hub with models, in memory,', () => modelContract(memoryCore))

describe('two hubs with models, on SQLite,', () => modelContract(twoHubs(tempFile, 10)))
