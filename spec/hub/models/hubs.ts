import { serverSpace } from '../../../lib/hub/server-space'
import { HubCore } from '../../../lib/hub-core/hub-core'
import { MemoryDatabase } from '../../../lib/hub-core/memory-database'
import { modelsOf } from '../../../lib/hub-core/models/hub-models'
import { localTransport } from '../../../lib/transports/memory/local-transport'
import { startHub, switchable } from '../clients'

// Each of these opens a hub with some options, and gives `connect` for clients and `space` for the server's own code.

/** A core like that of `memoryHub`, which itself offers no server code. */
export function memoryCore(options, settings = {}, database = new MemoryDatabase(), logSize = undefined) {
  const faults = []
  const models = modelsOf(options, (warning) => faults.push(warning))
  database.buildIndexes(models.indexes.all)
  const core = new HubCore(database, (error) => faults.push(error), logSize, settings, models)
  return {
    core,
    faults,
    connect: (connection = {}) => localTransport({ core, policy: options }, connection),
    space: serverSpace(
      core,
      'default',
      () => true,
      () => undefined,
    ),
  }
}

/** Two hubs that start together on one database. Clients are spread over them. */
export function twoHubs(newDatabase, pollMs) {
  return async (options) => {
    const db = await newDatabase()
    const hubs = await Promise.all([0, 1].map(() => startHub({ ...options, db, pollMs })))
    let turn = 0
    return { connect: (connection = {}) => switchable(hubs[turn++ % 2].url, connection), space: hubs[0].space() }
  }
}
