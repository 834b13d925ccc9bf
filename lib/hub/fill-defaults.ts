import { parseRecord } from '../hub-core/delta.js'
import { withDefaults } from '../hub-core/models/conform-record.js'
import type { HubModels } from '../hub-core/models/hub-models.js'
import { storableJson } from '../hub-core/write/apply-write.js'
import { stagedRecord } from '../hub-core/write/staged-reader.js'
import { storeCommit } from '../hub-core/write/store-commit.js'
import type { LogLimits } from '../hub-core/write/store-commit.js'
import type { Schema } from '../model/schema.js'
import { run } from '../protocol/task.js'
import type { SqlDatabase } from './sql/sql-database.js'
import { sweep } from './sql/sweep.js'

/**
 * Gives the stored records the defaults of the fields that they lack, once for each change of a model. Otherwise each client
 * would make up its own for a generated one. These are ordinary commits, so connected and returning clients get them too.
 */
export async function fillDefaults(
  database: SqlDatabase,
  models: HubModels | undefined,
  limits: LogLimits,
): Promise<void> {
  const { driver, appVersion } = database
  const fieldsOf = (schema: Schema): string =>
    JSON.stringify([appVersion, schema.family().map(({ columns }) => columns.map(({ name }) => name).sort())])
  const wanted = new Map([...(models?.entities ?? [])].map(([entity, { schema }]) => [entity, fieldsOf(schema)]))
  for (const { entity, fields } of await driver.read((db) => db.selectFrom('hub_defaults').selectAll().execute())) {
    if (wanted.get(entity) === fields) wanted.delete(entity)
    // This hub may write records that lack those fields, so a hub that has them must look again.
    else await driver.write((db) => db.deleteFrom('hub_defaults').where('entity', '=', entity).execute())
  }
  for (const [entity, fields] of wanted) {
    const { schema } = models!.entities.get(entity)!
    await sweep(database, {
      entity,
      doing: 'filling in defaults',
      done: 'filled in defaults',
      fields: { entity },
      async onPage(rows, transaction) {
        const records = rows.map((row) => stagedRecord(row, row, parseRecord(row)))
        for (const record of records) {
          record.after = withDefaults(schema, record, record.before!, models!.context)
          if (record.after !== record.before) record.json = storableJson(record, record.after)
        }
        await run(storeCommit(transaction, records, [], limits))
      },
    })
    await driver.write((db) =>
      db
        .insertInto('hub_defaults')
        .values({ entity, fields })
        .onConflict((conflict) => conflict.column('entity').doUpdateSet({ fields }))
        .execute(),
    )
  }
}
