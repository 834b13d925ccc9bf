import { startHub, switchable } from '../clients'
import { memoryCore } from './hubs'
import { oracle } from './oracle'

describe('in memory', () => oracle(memoryCore, 100))

describe('on SQLite', () =>
  oracle(async (options) => {
    const hub = await startHub({ ...options, db: ':memory:' })
    return { connect: () => switchable(hub.url), space: hub.space() }
  }, 10))
