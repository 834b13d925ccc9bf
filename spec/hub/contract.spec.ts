import { memoryHub } from 'rxjs-entity-store/sync'
import { startHub, switchable } from './clients'
import { contract } from './contract'

describe('in memory', () => contract((options) => memoryHub(options).connect))

describe('on SQLite', () =>
  contract(async (options) => {
    const { url } = await startHub(options)
    return (connection) => switchable(url, connection)
  }))
