import { join } from 'node:path'
import { serve } from '../serve.js'
import { seed } from './seed.js'
import { models } from './src/models.js'

void serve(join(__dirname, 'dist/browser'), seed, {
  models,
  canWrite: ({ after }) => after?.status !== 'Done' || Boolean(after.assigneeId) || 'assign it first',
})
